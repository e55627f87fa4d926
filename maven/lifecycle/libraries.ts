import { blobOf, type Digest } from "../../core/digest.ts";
import type { Input, Source } from "../../core/graph/graph.ts";
import { getOrMake } from "../../core/maps.ts";
import { type Artifact, layoutOf } from "../artifact.ts";
import { LIBRARY_DIR } from "../job/job.ts";
import { libraryPath } from "../job/virtual.ts";
import type { LocalFile } from "../repository/download-cache.ts";
import type { PlanData } from "./plan-data.ts";

/** The jars and generated files that steps know by their content. To add one returns its virtual path. */
export class Libraries {
  /** The graph's sets of sources. Steps with the same libraries share one. */
  readonly sets: Source[][] = [];
  private readonly numbers = new Map<string, number>();
  private readonly digests = new Map<string, Digest>();
  readonly places = new Map<Digest, PlanData["libraries"][number][1]>();

  artifact(artifact: Artifact, held: LocalFile): string {
    return this.file(layoutOf(artifact).join("/"), held);
  }

  file(name: string, { digest, path }: LocalFile): string {
    return this.add(name, digest, path);
  }

  text(name: string, text: string): string {
    return this.add(name, blobOf(text).digest, { text });
  }

  private add(name: string, digest: Digest, place: string | { readonly text: string }): string {
    const path = libraryPath({ digest, name });
    this.places.set(digest, place);
    this.digests.set(path, digest);
    return path;
  }

  /** The input that gives a step the libraries at these virtual paths, if there are any. */
  inputsFor(paths: readonly string[]): Input[] {
    const digests = [...new Set(paths.flatMap((path) => this.digests.get(path) ?? []))].sort();
    if (digests.length === 0) return [];
    const set = getOrMake(this.numbers, digests.join(), () => this.sets.push(digests.map(sourceOf)) - 1);
    return [{ kind: "sources", ref: "", set }];
  }
}

function sourceOf(digest: Digest): Source {
  return { kind: "file", path: `${LIBRARY_DIR}/${digest.replace("/", "-")}`, digest, executable: false };
}
