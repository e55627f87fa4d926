import * as fs from "node:fs";
import { basename, join, relative } from "node:path";
import { moduleFolders } from "./contestant.ts";

/** The line that opens a public method which is no constructor, and returns something or nothing. */
const METHOD = /^[ \t]+public (?!class|enum|interface|record)[\w<>[\], .?]+ [a-z]\w*\([^()]*\) ?\{(?=\r?$)/m;

/** One method of the module that most others name. Each time it gets a new first statement, or a new public method before it. */
export class Edit {
  private readonly original: string;
  private mark = "";

  /** `path` is from the project's root. */
  private constructor(
    project: string,
    readonly path: string,
    private readonly kind: "body" | "method",
  ) {
    this.original = fs.readFileSync(join(project, path), "latin1");
  }

  static find(project: string, kind: Edit["kind"]): Edit | undefined {
    const sources = byUse(moduleFolders(project)).flatMap((module) => filesIn(join(module, "src/main/java")));
    const file = sources.find((one) => one.endsWith(".java") && METHOD.test(fs.readFileSync(one, "latin1")));
    return file === undefined ? undefined : new Edit(project, relative(project, file), kind);
  }

  apply(dir: string): void {
    this.mark = `edit${process.hrtime.bigint()}`;
    const text = this.original.replace(METHOD, (line) =>
      this.kind === "body"
        ? `${line}\n        System.clearProperty("${this.mark}");`
        : `    public void ${this.mark}() {}\n${line}`,
    );
    fs.writeFileSync(join(dir, this.path), text, "latin1");
  }

  undo(dir: string): void {
    fs.writeFileSync(join(dir, this.path), this.original, "latin1");
  }

  /** Whether a class that was built from the file has the last edit. */
  isBuiltIn(dir: string): boolean {
    const name = basename(this.path, ".java");
    return filesIn(dir)
      .filter((file) => file.endsWith(".class") && basename(file).startsWith(name))
      .some((file) => fs.readFileSync(file).includes(this.mark));
  }
}

export function filesIn(dir: string): string[] {
  const names = fs.existsSync(dir) ? fs.readdirSync(dir, { recursive: true, encoding: "utf8" }) : [];
  return names.sort().map((name) => join(dir, name));
}

/** Those that most others depend on, directly or not, come first. */
function byUse(folders: readonly string[]): string[] {
  const modules = folders.map((folder) => {
    const pom = fs.readFileSync(join(folder, "pom.xml"), "latin1");
    const text = pom.replace(/<!--.*?-->|<(parent|dependencyManagement|build)>.*?<\/\1>/gs, "");
    const [name, ...needs] = [...text.matchAll(/<artifactId>(.*?)</g)].map(([, id]) => id);
    return { folder, name, needs };
  });
  const usersOf = (name: string | undefined): number => {
    const users = new Set([name]);
    for (const user of users)
      for (const other of modules) if (other.needs.includes(user)) users.add(other.name);
    return users.size;
  };
  return modules.sort((a, b) => usersOf(b.name) - usersOf(a.name)).map(({ folder }) => folder);
}
