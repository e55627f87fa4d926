/** Where a step finds pinned files, below the folder that it starts in. Each lies in a folder named by its checksum. */
export const PINNED_FOLDER = ".bygg/files";
