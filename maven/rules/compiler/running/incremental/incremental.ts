import { unlessUnreadable } from "../../../../../core/action-cache.ts";
import type { Digest } from "../../../../../core/digest.ts";
import type { Read } from "../../../../../core/offer/messages.ts";
import { FILES_DIR, OWN_DIR } from "../../../../../core/offer/offer.ts";
import { pathOfRead } from "../../../../../core/offer/reads.ts";
import { type LoadedLayer, loadLayers } from "../../../../../core/offer/stored.ts";
import { below, isWithin } from "../../../../../core/paths.ts";
import { EMPTY_DIRECTORY, fileDigestsOf, leavesOf, nodeAt, without } from "../../../../../core/tree.ts";
import type { StepCache } from "../../../../../workers/kinds.ts";
import { VALUE } from "../../../../job/values.ts";
import { ABI } from "../../../../job/job.ts";
import type { JobContext } from "../../../../step/job-context.ts";
import type { JavacRequest } from "../../javac.ts";
import type { CompileJobOptions } from "../../options.ts";
import { offeredSources } from "../sources.ts";
import { type Compiled, summaryOf, usesIn } from "../summary.ts";
import type { Findings } from "../tools.ts";
import { type Base, Bases, type CompileFacts } from "./base.ts";
import { Doubt, misnamedAmong, partsSeen, sourceChanges } from "./changes.ts";
import { classesIn, PartialCompile, supertypesIn } from "./partial.ts";

/** Fewer sources compile as quickly as an earlier result is found. */
const FEWEST_SOURCES = 10;
/**
 * With these, javac sees more of other files than their classes show: comments, whatever a plugin likes, or which file
 * declares a class. With -h it writes more than classes.
 */
const NEEDS_ALL = /^(-Xdoclint(?!:none)|-Xplugin:|-processor$|-proc:only|--patch-module|-g:(?!.*source)|-h$)/;

/** Lets a compile start from an earlier one, and keeps its own result for later ones. */
export class Incremental {
  private readonly bases: Bases;
  /** The source roots, by their paths in the project. */
  private readonly tops: readonly string[];

  private constructor(
    private readonly run: JobContext<CompileJobOptions>,
    private readonly cache: StepCache,
    roots: readonly string[],
    private readonly sources: ReadonlyMap<string, Digest>,
    private readonly request: (sources: readonly string[]) => JavacRequest,
  ) {
    this.bases = new Bases(run, cache);
    this.tops = roots.map((folder) => below(run.root, folder));
  }

  /** Undefined if this compile must always be of all its sources. */
  static of(
    run: JobContext<CompileJobOptions>,
    roots: readonly string[],
    request: (sources: readonly string[]) => JavacRequest,
  ): Incremental | undefined {
    const { options, root, step } = run;
    const cache = step.host?.cache;
    // An earlier try of the step may have set these.
    cache?.reuse(FILES_DIR, EMPTY_DIRECTORY);
    cache?.onStored(undefined);
    if (!cache || !options.stubs || [...options.flags, ...options.args].some((arg) => NEEDS_ALL.test(arg)))
      return undefined;
    const output = nodeAt(step.reads.offer.tree, below(root, options.output)) ?? EMPTY_DIRECTORY;
    if (leavesOf(output).some(({ path }) => path.endsWith(".class"))) return undefined;
    const sources = offeredSources(roots, run);
    return sources && sources.size >= FEWEST_SOURCES
      ? new Incremental(run, cache, roots, sources, request)
      : undefined;
  }

  /** Returns why all sources must be compiled instead, or undefined if there is no earlier compile. */
  async compileChanges(): Promise<Compiled | { readonly reason: string } | undefined> {
    const { run, sources, cache } = this;
    const [base, layer] = (cache.isForced ? undefined : await this.nearest()) ?? [];
    if (!base || !layer) return undefined;
    const partial = new PartialCompile(run, sources, this.tops, base, layer, this.request);
    try {
      const { facts, kept, findings, count } = await partial.compile();
      await this.bases.inherit();
      cache.reuse(FILES_DIR, kept);
      this.keepFacts(facts);
      const earlier = layer.values[VALUE.summary(run.step.job.module, ABI)] as Compiled["summary"];
      return {
        code: 0,
        uses: facts.isModular ? undefined : facts.uses,
        summary: findings.has("changed") ? summaryOf(findings) : earlier,
        compiled: { count, of: sources.size },
      };
    } catch (error) {
      run.step.clearLog();
      if (error instanceof Doubt) return { reason: error.message };
      return unlessUnreadable(error);
    }
  }

  /** Keeps a compile of all sources. */
  keep(findings: Findings): void {
    const { root } = this.run;
    const [uses, ordered] = [usesIn(findings), findings.subjects("ordered")];
    if (!uses || findings.has("patched") || ordered.includes("")) return;
    const classes = classesIn(findings, root);
    if (misnamedAmong(this.sources.keys(), this.tops, classes) !== undefined) return;
    this.keepFacts({
      ...{ uses, classes },
      supertypes: supertypesIn(findings, classes),
      ordered: ordered.map((file) => below(root, file)),
      isModular: findings.has("modular"),
    });
  }

  private keepFacts(facts: Omit<CompileFacts, "sources" | "seen">): void {
    const [{ summarised }, tops] = [this.run, this.tops];
    const isCompared = (read: Read): boolean => {
      const path = pathOfRead(read);
      if (path === undefined) return read.startsWith("part ");
      return (
        (read.startsWith("files .java ") || path.endsWith(".java")) && tops.some((top) => isWithin(path, top))
      );
    };
    const seen = facts.isModular ? {} : partsSeen(summarised.values(), facts.uses);
    this.bases.keep({ ...facts, seen, sources: Object.fromEntries(this.sources) }, isCompared);
  }

  /** The earlier compile that differs in the fewest sources, among those whose files are all still stored. */
  private async nearest(): Promise<[Base, LoadedLayer] | undefined> {
    const { options, root, step } = this.run;
    const distanceOf = (base: Base): number => Object.values(sourceChanges(base, this.sources)).flat().length;
    const found = (await this.bases.find()).map((base) => ({ base, distance: distanceOf(base) }));
    for (const { base } of found.sort((a, b) => a.distance - b.distance)) {
      const stored = { position: 0, tree: base.tree, values: base.values };
      const [layer] = (await loadLayers(step.blobs, [stored]).catch(unlessUnreadable)) ?? [];
      if (!layer || layer.report?.located || layer.removed.length > 0) continue;
      // A processor that writes elsewhere would do so again, from only some of the sources.
      const usual = [options.output, options.generated ?? options.output].map((folder) =>
        below(root, folder),
      );
      if (leavesOf([OWN_DIR, ...usual].reduce(without, layer.files)).length > 0) continue;
      if ((await step.blobs.findMissing([...fileDigestsOf(layer.files)])).length === 0) return [base, layer];
    }
    return undefined;
  }
}
