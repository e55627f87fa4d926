import { blobOf, type Digest } from "../../core/digest.ts";
import type { Source } from "../../core/graph/graph.ts";
import { getOrMake } from "../../core/maps.ts";
import { LIBRARY_DIR } from "../job/job.ts";
import { librariesIn, libraryPath } from "../job/virtual.ts";
import { type Artifact, layoutOf } from "../artifact.ts";
import type { Held } from "../repository/shelf.ts";
import type { Outline } from "./outline.ts";

/** The files that steps know by their content. */
export class Libraries {
  private readonly sets = new Map<string, readonly Source[]>();

  readonly places = new Map<Digest, Outline["libraries"][number][1]>();

  /** Each returns the virtual path. */
  artifact(artifact: Artifact, held: Held): string {
    return this.file(layoutOf(artifact).join("/"), held);
  }

  file(name: string, { digest, path }: Held): string {
    this.places.set(digest, path);
    return libraryPath({ digest, name });
  }

  text(name: string, text: string): string {
    const { digest } = blobOf(text);
    this.places.set(digest, { text });
    return libraryPath({ digest, name });
  }

  /** Those that a text names, as inputs. Steps with the same ones get the same list. */
  namedIn(text: string): readonly Source[] {
    const digests: Digest[] = [...new Set(librariesIn(text).map(({ digest }) => digest))].sort();
    return getOrMake(this.sets, digests.join(), () =>
      digests.map((digest): Source => ({
        kind: "file",
        path: `${LIBRARY_DIR}/${digest.replace("/", "-")}`,
        digest,
        executable: false,
      })),
    );
  }
}
