import { messageOf } from "../../core/errors.ts";
import { type ArchiveEntries, type ArchiveEntry, haveSameOrder, openArchive } from "../../files/archive.ts";
import { yieldToEventLoop } from "../../files/system.ts";
import { compareContent } from "./content.ts";
import { type Detail, type Difference, Findings } from "./findings.ts";
import { archivesIn, entriesAt, pathsBelow } from "./folders.ts";
import { PACKED_POM } from "./ignored.ts";
import type { ModuleFolders } from "./layout.ts";
import { isReport, outcomesIn } from "./outcomes.ts";
import { both, type Both, paired } from "./sides.ts";
import type { Period } from "./times.ts";

/** An archive can be made to contain itself. Deeper ones are compared as bytes. */
const MAX_NESTING = 8;

/** Compares what two finished builds left in their copies of a project. */
export async function compareBuilds(
  roots: Both<string>,
  modules: readonly ModuleFolders[],
  periods: Both<Period>,
): Promise<Findings> {
  const findings = new Findings();
  const withTwoPoms = new Set(modules.filter(({ hasTwoPoms }) => hasTwoPoms).map(({ name }) => name));
  for (const module of modules)
    await new ModuleComparer(module, periods, findings, withTwoPoms).compare(roots);
  return findings;
}

class ModuleComparer {
  constructor(
    private readonly module: ModuleFolders,
    private readonly periods: Both<Period>,
    private readonly findings: Findings,
    /** The modules with `hasTwoPoms`. Any module's archive may hold their POMs, as a war holds their jars. */
    private readonly withTwoPoms: ReadonlySet<string>,
  ) {}

  async compare(roots: Both<string>): Promise<void> {
    const { build, classes } = this.module;
    const { compared } = this.findings;
    const found = (list: (root: string) => string[]): Both<ArchiveEntries> =>
      both((side) => entriesAt(roots[side], list(roots[side])));
    compared.modules++;
    const archives = found((root) => archivesIn(root, build));
    compared.archives += await this.entries("", archives, 0);
    const files = found((root) => classes.flatMap((folder) => pathsBelow(root, folder)));
    compared.files += await this.entries("", files, 0);

    // A project can put its reports in any folder, but those among its classes are test data.
    const outcomes = both((side) =>
      outcomesIn(roots[side], pathsBelow(roots[side], build, classes).filter(isReport)),
    );
    for (const [test, lists] of paired(outcomes)) {
      compared.tests += Math.max(lists.maven?.length ?? 0, lists.bygg?.length ?? 0);
      const { maven, bygg } = both((side) => lists[side]?.join(", ") ?? "not run");
      if (maven !== bygg) this.differ("test", test, [{ maven, bygg }]);
    }
  }

  /** Compares entries by name, and returns how many names there are. */
  private async entries(prefix: string, sides: Both<ArchiveEntries>, depth: number): Promise<number> {
    const pairs = paired(sides);
    for (const [name, { maven, bygg }] of pairs) {
      if (maven && bygg) await this.entry(prefix + name, { maven, bygg }, depth);
      else this.differ(maven ? "missing" : "extra", prefix + name, []);
      await yieldToEventLoop();
    }
    return pairs.length;
  }

  private async entry(path: string, pair: Both<ArchiveEntry>, depth: number): Promise<void> {
    const { findings } = this;
    if (pair.maven.time !== pair.bygg.time) findings.ignore("entry-times");
    if (pair.maven.owner !== pair.bygg.owner) findings.ignore("entry-owners");
    if (pair.maven.traits !== pair.bygg.traits)
      this.differ("traits", path, [both((side) => pair[side].traits)]);

    const contents = both((side) => tryToRead(pair[side]));
    if (typeof contents.maven === "string" || typeof contents.bygg === "string") {
      const said = both((side) => (typeof contents[side] === "string" ? contents[side] : "readable"));
      return this.differ("content", path, [said]);
    }
    const bytes = { maven: contents.maven, bygg: contents.bygg };
    if (bytes.maven.equals(bytes.bygg)) return;
    if (this.withTwoPoms.has(PACKED_POM.exec(path)?.[1] ?? "")) return findings.ignore("packed-pom");

    const maven = depth < MAX_NESTING ? await openArchive(path, bytes.maven) : undefined;
    const bygg = maven && (await openArchive(path, bytes.bygg));
    if (maven && bygg) {
      if (!haveSameOrder(maven, bygg)) findings.ignore("entry-order");
      await this.entries(`${path}!/`, { maven, bygg }, depth + 1);
    } else {
      const { details, ignored } = compareContent(path, bytes, this.periods);
      for (const rule of ignored) findings.ignore(rule);
      if (details.length > 0) this.differ("content", path, details);
    }
  }

  private differ(kind: Difference["kind"], path: string, details: readonly Detail[]): void {
    this.findings.differences.push({ module: this.module.name, kind, path, details });
  }
}

/** The content, or why there is none. */
function tryToRead(entry: ArchiveEntry): Buffer | string {
  try {
    return entry.read();
  } catch (error) {
    return `unreadable: ${messageOf(error)}`;
  }
}
