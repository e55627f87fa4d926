import * as fs from "node:fs";
import { join } from "node:path";
import { type Digest, digestOf, hashOf, sha256 } from "../../core/digest.ts";
import { getOrMake } from "../../core/maps.ts";
import type { Hasher } from "../../files/hasher.ts";
import { buildInfo, distPath } from "../../files/install.ts";
import { readState, statIfPresent, writeAtomically } from "../../files/system.ts";
import type { BundleRequest } from "./compile.ts";

export interface Bundle {
  readonly path: string;
  readonly digest: Digest;
  /** The paths at which a new, changed or deleted file could change the bundle. */
  readonly inputPaths: readonly string[];
}

interface Saved {
  readonly version: string;
  readonly digest: Digest;
  /** The state, when the bundle was made, of each path that could affect it. */
  readonly inputStates: readonly (readonly [path: string, state: string])[];
}

/** A disk cache of bundled TypeScript modules. Starting the bundler costs more than a whole no-op build. */
export class Bundles {
  private readonly known = new Map<string, Promise<Bundle>>();

  constructor(
    private readonly dir: string,
    private readonly hasher: Hasher,
  ) {}

  get(request: BundleRequest): Promise<Bundle> {
    const key = sha256(JSON.stringify(request)).slice(0, 16);
    return getOrMake(this.known, key, () => this.load(key, request));
  }

  private async load(key: string, request: BundleRequest): Promise<Bundle> {
    const version = `${buildInfo().code} ${distPath()}`;
    const record = join(this.dir, `${key}.json`);
    const bundleOf = (digest: Digest): Omit<Bundle, "inputPaths"> => ({
      path: join(this.dir, `${key}-${hashOf(digest).slice(0, 16)}.mjs`),
      digest,
    });

    const saved = readState<Saved>(record);
    if (saved?.version === version && saved.inputStates.every(([path, was]) => this.stateOf(path) === was)) {
      const bundle = bundleOf(saved.digest);
      if (this.stateOf(bundle.path).endsWith(saved.digest))
        return { ...bundle, inputPaths: saved.inputStates.map(([path]) => path) };
    }

    const { bundleModule } = await import("./compile.ts");
    const { code, read, searched } = await bundleModule(request);
    const bundle = bundleOf(digestOf(code));
    // A file is recorded as the bundler read it, so that an edit made meanwhile is noticed next time.
    const inputStates = new Map([
      ...[...searched].map((path) => [path, this.stateOf(path)] as const),
      ...[...read].map(([path, digest]) => [path, `${path} ${digest}`] as const),
    ]);
    writeAtomically(bundle.path, code);
    const fresh: Saved = { version, digest: bundle.digest, inputStates: [...inputStates] };
    writeAtomically(record, JSON.stringify(fresh));
    if (saved?.digest && saved.digest !== bundle.digest)
      fs.rmSync(bundleOf(saved.digest).path, { force: true });
    return { ...bundle, inputPaths: [...inputStates.keys()] };
  }

  private stateOf(path: string): string {
    const stats = statIfPresent(path);
    if (!stats) return "";
    const real = fs.realpathSync.native(path);
    return stats.isFile() ? `${real} ${this.hasher.digest(real, stats)}` : real;
  }
}
