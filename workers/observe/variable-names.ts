import * as fs from "node:fs";
import { basename } from "node:path";
import { LRUCache } from "lru-cache";
import { signatureOf } from "../../files/hasher.ts";
import { ifVisible, statIfPresent } from "../../files/system.ts";

/*
 * No trace shows a program reading its environment variables. But to ask for one it must know the name, so it is
 * assumed to have read each variable that is named in its arguments, in its own code or in a text that it opened.
 */

/** The names of variables, or "all" if the program may list the variables or compute their names. */
export type VariableNames = readonly string[] | "all";

const MOST_BYTES = 200 << 20;
const MOST_NAMES = 20_000;
const STRING_IN_BINARY = /(?<=\0)\w{3,}(?==?\0)/g;
const CAPITALS = /\b[A-Z][A-Z0-9_]*\b|\b(?:https?|ftp|all|no)_proxy\b/g;
const ASKED =
  /(?:\$[{(]?#?|\b(?:getenv|environ(?:\.get)?|env|ENV(?:IRON)?)\s*[.([{]\s*["']?|\bprintenv\s+)([A-Za-z_]\w*)/g;
const LISTS_ALL =
  /\$\{!|\beval\s|\b(?:export|declare|typeset) -[px]|\bcompgen\b|(?:^|[;&|(`])\s*(?:set|export)\s*(?:$|[|>;)`])|\bos\.environ\b(?!\s*(?:\[\s*["']|\.get\(\s*["']))|\bprocess\.env\b(?!\.|\[["'])|%ENV\b|\bin ENVIRON\b/m;
/** These commands print all variables, unless they are given a program or a name. */
const DUMP = /^(?:\S*\/)?(?:env|printenv)(?:\n-\w*)*$/;
/** These commands may take their script from standard input, which no trace shows. */
const READS_INPUT = [
  /^(?:\S*\/)?(?:(?:a|ba|da|k|z)?sh|python[\d.]*|perl|ruby|node|envsubst)(?:\n-(?![vV]$|-version)[\w-]+)*(?:$|\n-s?(?:\n|$))/,
  /\n(?:-f\n-|\/dev\/stdin)(?:\n|$)/,
];
/** Most programs name these variables, but only to talk to a person. They count only where a script reads them. */
const OF_A_SESSION =
  /^(TERM\w*|COLORTERM|COLUMNS|LINES|SHELL|MAIL\w*|EDITOR|VISUAL|PAGER|LESS\w*|LS_COLORS|NO_COLOR|DISPLAY|USER|LOGNAME|HOSTNAME|HIST\w+|PS\d|LANG\w*|LC_\w+|TZ|(SSH|XDG)_\w+)$/;

const known = new LRUCache<string, VariableNames>({ max: 5000 });

function variablesNamedIn(text: string): VariableNames {
  if (LISTS_ALL.test(text)) return "all";
  return [...new Set([...capitalsIn(text), ...[...text.matchAll(ASKED)].map(([, name = ""]) => name)])];
}

/** `words` holds the command's arguments, one on each line. */
export function variablesNamedByCommand(words: string): VariableNames {
  return [DUMP, ...READS_INPUT].some((pattern) => pattern.test(words)) ? "all" : variablesNamedIn(words);
}

/** A binary file counts only if it was run as a program, because a library names far more variables than it reads. */
export function variablesNamedInFile(file: string, isProgram: boolean): VariableNames {
  const stats = statIfPresent(file);
  if (!stats?.isFile()) return [];
  // A JVM's code is in compressed archives, where its names cannot be searched for.
  if (stats.size > MOST_BYTES || (isProgram && basename(file) === "java")) return isProgram ? "all" : [];
  const key = `${isProgram} ${file} ${signatureOf(stats)}`;
  let named = known.get(key);
  if (!named) {
    const bytes = ifVisible(() => fs.readFileSync(file)) ?? Buffer.alloc(0);
    const text = bytes.toString("latin1");
    if (!bytes.subarray(0, 8192).includes(0)) named = variablesNamedIn(text);
    else named = isProgram ? capitalsIn(text.match(STRING_IN_BINARY)?.join(" ") ?? "") : [];
    known.set(key, (named = named.length > MOST_NAMES ? "all" : named));
  }
  return named;
}

function capitalsIn(text: string): string[] {
  return [...new Set(text.match(CAPITALS))].filter((name) => !OF_A_SESSION.test(name));
}
