import type { Versions } from "../versions.ts";

const GIT = [".gitignore", ".gitattributes"];
const ALL = [...GIT, ".hgignore"];

export const JAR_VERSIONS: Versions = {
  "2.5": GIT,
  "2.6": GIT,
  "3.0.2": ALL,
  "3.1.0": ALL,
  "3.1.1": ALL,
  "3.1.2": ALL,
  "3.2.0": ALL,
  "3.2.2": [],
  "3.3.0": [],
  "3.4.0": [],
  "3.4.1": [".gitignore"],
  "3.4.2": [".gitignore"],
  "3.5.0": [".gitignore"],
  "3.5.1": [".gitignore"],
};
