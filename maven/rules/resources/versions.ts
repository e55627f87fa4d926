import type { Versions } from "../versions.ts";

const GIT = [".gitignore", ".gitattributes"];
const ALL = [...GIT, ".hgignore"];

export const RESOURCES_VERSIONS: Versions = {
  "2.6": [],
  "2.7": GIT,
  "3.0.0": ALL,
  "3.0.1": ALL,
  "3.0.2": ALL,
  "3.1.0": ALL,
  "3.2.0": GIT,
  "3.3.0": ALL,
  "3.3.1": [],
  "3.4.0": [".gitignore"],
  "3.5.0": [],
};
