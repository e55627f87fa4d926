const MAX_NAME_BYTES = 255;
const MAX_PATH_BYTES = process.platform === "darwin" ? 1023 : 4095;

/** Whether a file could have this path. Asking the system about any other, as a POM may name, is an error. */
export function fitsOnDisk(path: string): boolean {
  if (path.includes("\0")) return false;
  const bytes = Buffer.byteLength(path);
  if (bytes <= MAX_NAME_BYTES) return true;
  return (
    bytes <= MAX_PATH_BYTES && path.split("/").every((name) => Buffer.byteLength(name) <= MAX_NAME_BYTES)
  );
}
