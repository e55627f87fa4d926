const MAX_NAME_BYTES = 255;
const MAX_PATH_BYTES = process.platform === "darwin" ? 1023 : 4095;

/** Whether a file could have this path. A POM may name one that cannot exist, and looking that up would throw. */
export function fitsOnDisk(path: string): boolean {
  if (path.includes("\0")) return false;
  const bytes = Buffer.byteLength(path);
  if (bytes <= MAX_NAME_BYTES) return true;
  return (
    bytes <= MAX_PATH_BYTES && path.split("/").every((name) => Buffer.byteLength(name) <= MAX_NAME_BYTES)
  );
}
