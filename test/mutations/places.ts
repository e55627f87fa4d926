import { join } from "node:path";
import { isReached } from "../../bench/selection/support/coverage.ts";
import { readSource, type Site, type SiteOf } from "../../bench/selection/support/outline.ts";
import { getOrMake } from "../../core/maps.ts";
import type { Survey } from "./survey.ts";

/** Finds the places at which tests are likely to notice a mutation. */
export class Places {
  private readonly texts = new Map<string, string>();
  /** Generated sources have coverage too, but are not among these. */
  readonly sources: ReadonlySet<string>;
  /** The words on all lines that tests ran. */
  readonly wordsRun = new Set<string>();

  constructor(readonly survey: Survey) {
    this.sources = new Set(survey.sites.map(({ file }) => file));
    for (const [file, covered] of Object.entries(survey.coverage)) {
      const lines = this.sources.has(file) ? this.textOf(file).split("\n") : [];
      for (const line of covered)
        for (const word of lines[line - 1]?.match(/\w+/g) ?? []) this.wordsRun.add(word);
    }
  }

  pathOf(file: string): string {
    return join(this.survey.project, file);
  }

  textOf(file: string): string {
    return getOrMake(this.texts, file, () => readSource(this.pathOf(file)).text);
  }

  all<Kind extends Site["kind"]>(
    kind: Kind,
    fits: (site: SiteOf<Kind>) => boolean = () => true,
  ): SiteOf<Kind>[] {
    return this.survey.sites.filter((site): site is SiteOf<Kind> => site.kind === kind).filter(fits);
  }

  /** The sites on lines that tests ran. */
  reached<Kind extends Site["kind"]>(
    kind: Kind,
    fits: (site: SiteOf<Kind>) => boolean = () => true,
  ): SiteOf<Kind>[] {
    return this.all(kind, (site) => fits(site) && isReached(this.survey.coverage, site));
  }

  isInReachedFile({ file }: Pick<Site, "file">): boolean {
    return file in this.survey.coverage;
  }
}
