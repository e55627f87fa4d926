/**
 * Throws if a bundled file belongs to a package that `dependencies` does not name, directly or through another
 * package. Audits and SBOM tools would not know that such a package ships.
 */
export function requireDeclared(bundledFiles: readonly string[], lockFile: string): void {
  const { packages } = JSON.parse(lockFile) as {
    readonly packages: Readonly<Record<string, { dev?: boolean; devOptional?: boolean } | undefined>>;
  };
  const folders = bundledFiles.flatMap(
    (file) => /node_modules\/(?:.*node_modules\/)?(?:@[^/]+\/)?[^/]+/.exec(file)?.[0] ?? [],
  );
  const undeclared = [...new Set(folders)].filter((folder) => {
    const locked = packages[folder];
    return !locked || locked.dev || locked.devOptional;
  });
  if (undeclared.length > 0)
    throw new Error(
      `dist would hold code of ${undeclared.join(", ")}; add it to "dependencies" in package.json`,
    );
}
