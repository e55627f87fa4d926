import { posix } from "node:path";
import type { Xml } from "../xml.ts";
import { type Action, type Actor, MARKER, type Module, PROCESSOR, reportOf } from "./plan.ts";

/* An actor in each of its languages. */

const relative = (from: string, place: string) => posix.relative(`/${from}`, `/${place}`) || ".";

/** Neither half is a path or a name by itself. */
function halves(place: string): [string, string] {
  const middle = Math.ceil(place.length / 2);
  return [place.slice(0, middle), place.slice(middle)];
}

function actionsOf(module: Module, actor: Actor): Action[] {
  const report: Action = { verb: "write", place: reportOf(module, actor), route: { by: "spelling" } };
  return actor.reports ? [...actor.actions, report] : actor.actions;
}

const JAVA_VERBS = `
  Path top;
  String seen;
  void note(Object what) { seen += " [" + what + "]"; }
  static String join(String a, String b) { return a.concat(b); }
  void read(Path path) throws IOException {
    try (var in = new FileInputStream(path.toFile())) { note(new String(in.readAllBytes())); }
    catch (FileNotFoundException e) { note("absent"); }
  }
  void readNio(Path path) throws IOException { note(Files.isRegularFile(path) ? Files.readString(path) : "absent"); }
  void size(Path path) { note(path.toFile().length()); }
  void sizeNio(Path path) throws IOException { try { note(Files.size(path)); } catch (NoSuchFileException e) { note("absent"); } }
  void probe(Path path) { note(path.toFile().exists()); }
  void probeNio(Path path) { note(Files.exists(path)); }
  void names(Stream<?> all) { note(all.map(String::valueOf).filter(name -> !name.equals("target")).sorted().collect(Collectors.toList())); }
  void list(Path path) { String[] all = path.toFile().list(); if (all == null) note("absent"); else names(Stream.of(all)); }
  void listNio(Path path) throws IOException {
    try (var all = Files.list(path)) { names(all.map(Path::getFileName)); } catch (NoSuchFileException e) { note("absent"); }
  }
  void walk(Path path) {
    File[] all = path.toFile().listFiles();
    if (all == null) return;
    Arrays.sort(all);
    for (File file : all) { note(file.getName()); walk(file.toPath()); }
  }
  void walkNio(Path path) throws IOException {
    try (var all = Files.walk(path)) { names(all.map(path::relativize)); } catch (NoSuchFileException e) { note("absent"); }
  }
  void put(Path path, boolean append) throws IOException {
    path.toFile().getParentFile().mkdirs();
    try (var out = new FileOutputStream(path.toFile(), append)) { out.write(seen.getBytes()); }
  }
  void putNio(Path path, OpenOption how) throws IOException {
    Files.createDirectories(path.getParent());
    Files.writeString(path, seen, StandardOpenOption.CREATE, how);
  }
  void write(Path path) throws IOException { put(path, false); }
  void writeNio(Path path) throws IOException { putNio(path, StandardOpenOption.TRUNCATE_EXISTING); }
  void append(Path path) throws IOException { put(path, true); }
  void appendNio(Path path) throws IOException { putNio(path, StandardOpenOption.APPEND); }
  void delete(Path path) { path.toFile().delete(); }
  void deleteNio(Path path) throws IOException { Files.deleteIfExists(path); }
  void guard() { if (seen.contains("${MARKER}")) throw new IllegalStateException("saw the marker: " + seen); }`;

const JAVA_IMPORTS =
  "import java.io.*; import java.nio.file.*; import java.util.*; import java.util.stream.*;";

/** Actions go through `java.io` and `java.nio` by turns. */
function javaStatements(actor: Actor, workingFolder: string): string {
  const statements = actor.actions.map(({ verb, place, route }, index) => {
    const isNio = (index + actor.actions.length) % 2 === 0;
    const pieces = `join("${halves(place).join('", "')}")`;
    if (verb === "variable")
      return `note(System.getenv${isNio ? "().get" : ""}(${route.by === "pieces" ? pieces : `"${place}"`}));`;
    const call = (path: string) => `${verb}${isNio ? "Nio" : ""}(${path});`;
    if (route.by === "file") return call(`top.resolve(Files.readString(top.resolve("${route.pointer}")))`);
    if (route.by === "variable") return call(`top.resolve(System.getenv("${route.pointer}"))`);
    return call(
      route.by === "pieces" ? `top.resolve(${pieces})` : `Path.of("${relative(workingFolder, place)}")`,
    );
  });
  return [...statements, ...(actor.guards ? ["guard();"] : [])].join("\n    ");
}

/** A module has one test class, so that none depends on another. */
export function testSource(module: Module, actor: Actor): string {
  const calls = [module.name, ...module.needs].map((name) => `note(${name}.Api.value());`);
  return `${JAVA_IMPORTS}
public class ActingTest {
  @org.junit.Test public void acts() throws Exception {
    top = Path.of(System.getProperty("basedir")).getParent();
    seen = "${actor.id}";
    ${calls.join(" ")}
    ${javaStatements({ ...actor, actions: actionsOf(module, actor) }, module.name)}
  }
${JAVA_VERBS}
}
`;
}

/** It acts for the module that `-Aactor` names. It runs in Maven's own JVM, whose working folder is the top one. */
export function processorSource(modules: Module[]): string {
  const branches = modules.flatMap((module) =>
    module.actors
      .filter(({ kind }) => kind === "processor")
      .map(
        (actor) => `if (actor.equals("${actor.id}")) {
    ${javaStatements(actor, ".")}
    ${actor.reports ? `try (var out = filer.createResource(CLASS_OUTPUT, "", "seen/${actor.id}.txt").openWriter()) { out.write(seen); }` : ""}
    }`,
      ),
  );
  return `package ${PROCESSOR};
${JAVA_IMPORTS}
import javax.annotation.processing.*; import javax.lang.model.SourceVersion;
import static javax.tools.StandardLocation.CLASS_OUTPUT;
@SupportedAnnotationTypes("*") @SupportedOptions("actor")
public class Acting extends AbstractProcessor {
  public SourceVersion getSupportedSourceVersion() { return SourceVersion.latest(); }
  public boolean process(Set<? extends javax.lang.model.element.TypeElement> types, RoundEnvironment round) {
    String actor = processingEnv.getOptions().get("actor");
    try { if (actor != null && seen == null) act(actor, processingEnv.getFiler()); }
    catch (IOException e) { throw new UncheckedIOException(e); }
    return false;
  }
  void act(String actor, Filer filer) throws IOException {
    top = Path.of(filer.getResource(CLASS_OUTPUT, "", "anchor").toUri().resolve("../../.."));
    seen = actor;
    ${branches.join("\n    ")}
  }
${JAVA_VERBS}
}
`;
}

export function antTasks(module: Module, actor: Actor): Xml[] {
  const tasks: Xml[] = [];
  const task = (tag: string, content: Xml = "") => tasks.push({ [tag]: content });
  let seen = actor.id;
  for (const [index, { verb, place, route }] of actionsOf(module, actor).entries()) {
    const [found, where] = [`found${index}`, `where${index}`];
    const [head, tail] = halves(place);
    let path = `\${basedir}/../\${${where}}`;
    if (verb === "variable" || route.by === "spelling") path = relative(module.name, place);
    else if (route.by === "file") task(`loadfile property="${where}" srcFile="../${route.pointer}"`);
    else if (route.by === "variable") task(`property name="${where}" value="\${env.${route.pointer}}"`);
    else {
      task(`property name="head${index}" value="${head}"`);
      task(`property name="${where}" value="\${head${index}}${tail}"`);
    }

    if (verb === "write" || verb === "append")
      task(`echo file="${path}" append="${verb === "append"}"`, seen);
    else if (verb === "delete") task(`delete file="${path}" quiet="true"`);
    else {
      if (verb === "read")
        task(`loadfile property="${found}" srcFile="${path}" failonerror="false" quiet="true"`);
      else if (verb === "size") task(`length property="${found}" file="${path}"`);
      else if (verb === "probe") task(`available property="${found}" file="${path}"`);
      else if (verb === "variable") {
        // Maven fills in `env`, and Ant itself `outer`.
        if (route.by === "pieces") task('property environment="outer"');
        task(`property name="${found}" value="\${${route.by === "pieces" ? "outer" : "env"}.${place}}"`);
      } else {
        const files = `fileset dir="${path}" includes="${verb === "list" ? "*" : "**"}" erroronmissingdir="false"`;
        task(`pathconvert property="${found}" pathsep=","`, { sort: { [files]: "" }, flattenmapper: "" });
      }
      task(`property name="${found}" value="absent"`);
      seen += ` [\${${found}}]`;
    }
  }
  if (actor.guards)
    task('fail message="saw the marker"', {
      condition: { [`contains string="${seen}" substring="${MARKER}"`]: "" },
    });
  return tasks;
}

const SHELL_VERBS = String.raw`set -eu
export LC_ALL=C
top=$(dirname "$(pwd)")
note() { seen="$seen [$1]"; }
do_read() { if [ -f "$1" ]; then note "$(cat "$1")"; else note absent; fi; }
do_size() { if [ -f "$1" ]; then note $(($(wc -c < "$1"))); else note absent; fi; }
do_probe() { if [ -e "$1" ]; then note true; else note false; fi; }
do_list() { if [ -d "$1" ]; then note "$(ls "$1" | grep -vx target | tr '\n' ,)"; else note absent; fi; }
do_walk() { if [ -d "$1" ]; then note "$(cd "$1" && find . | sort | tr '\n' ,)"; else note absent; fi; }
do_variable() { note "$(printenv "$1" || echo absent)"; }
do_write() { mkdir -p "$(dirname "$1")"; printf %s "$seen" > "$1"; }
do_append() { mkdir -p "$(dirname "$1")"; printf %s "$seen" >> "$1"; }
do_delete() { rm -f "$1"; }`;

export function shellScript(module: Module, actor: Actor): string {
  const lines = actionsOf(module, actor).map(({ verb, place, route }) => {
    const pieces = `$(printf %s%s '${halves(place).join("' '")}')`;
    const call = (argument: string) => `do_${verb} "${argument}"`;
    if (verb === "variable") return call(route.by === "pieces" ? pieces : place);
    if (route.by === "file") return call(`$top/$(cat "$top/${route.pointer}")`);
    if (route.by === "variable") return call(`$top/$${route.pointer}`);
    return call(route.by === "pieces" ? `$top/${pieces}` : relative(module.name, place));
  });
  const guard = `case $seen in *${MARKER}*) echo "saw the marker: $seen"; exit 1; esac`;
  return [SHELL_VERBS, `seen=${actor.id}`, ...lines, actor.guards ? guard : "", ""].join("\n");
}
