/* Every rule, a line each. registry.ts finds them here. */

export { clean } from "./clean/rule.ts";
export { compiler } from "./compiler/rule.ts";
export { delegate } from "./delegate/rule.ts";
export { failsafe } from "./failsafe/rule.ts";
export { handover } from "./handover/rule.ts";
export { jar } from "./jar/rule.ts";
export { linkage } from "./linkage/rule.ts";
export { resources } from "./resources/rule.ts";
export { surefire } from "./surefire/rule.ts";
