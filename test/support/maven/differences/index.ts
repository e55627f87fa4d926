import { BUILD_FOLDERS } from "./build-folders.ts";
import { CLEANING } from "./cleaning.ts";
import { GIT } from "./git.ts";
import { PLACES } from "./places.ts";
import { PROPERTY_CASES } from "./properties.ts";
import { SOURCES } from "./sources.ts";
import { SURROUNDINGS } from "./surroundings.ts";

export const DIFFERENCES = [
  ...SOURCES,
  ...BUILD_FOLDERS,
  ...PROPERTY_CASES,
  ...SURROUNDINGS,
  ...GIT,
  ...CLEANING,
  ...PLACES,
];
