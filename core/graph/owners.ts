import { addTo } from "../maps.ts";
import { parentOf } from "../paths.ts";

export interface OutputClaim {
  readonly path: string;
  readonly target: string;
}

/** Records which target writes which path. The owner of a folder owns everything in it. */
export class Owners {
  private readonly byPath = new Map<string, OutputClaim>();
  private readonly byAncestor = new Map<string, OutputClaim[]>();

  /** Records a claim. If another target's claim overlaps it, returns that one instead and records nothing. */
  claim(path: string, target: string): OutputClaim | undefined {
    const rival = [this.at(path), ...this.below(path)].find((owned) => owned && owned.target !== target);
    if (rival || this.byPath.has(path)) return rival;
    const owned = { path, target };
    this.byPath.set(path, owned);
    for (let dir = path; dir !== "";) {
      dir = parentOf(dir);
      addTo(this.byAncestor, dir, owned);
    }
    return undefined;
  }

  /** Returns the claim on this path, or on a folder above it. */
  at(path: string): OutputClaim | undefined {
    for (let dir = path; dir !== ""; dir = parentOf(dir)) {
      const owned = this.byPath.get(dir);
      if (owned) return owned;
    }
    return undefined;
  }

  /** Returns the claims inside this folder, in the order in which they were made. */
  below(dir: string): readonly OutputClaim[] {
    return this.byAncestor.get(dir) ?? [];
  }
}
