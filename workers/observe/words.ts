import * as fs from "node:fs";
import { basename } from "node:path";
import { LRUCache } from "lru-cache";
import { signatureOf } from "../../files/hasher.ts";
import { ifVisible, statIfPresent } from "../../files/system.ts";

/*
 * No trace shows a program looking at its variables. But to ask for one it must know the name, so it is taken to have
 * read each variable that its arguments, its own code or the texts that it opened name.
 */

/** "all" if it may list them, or make up their names. */
export type Named = readonly string[] | "all";

const MOST_BYTES = 200 << 20;
const MOST_NAMES = 20_000;
const CAPITALS = /\b[A-Z][A-Z0-9_]*\b|\b(?:https?|ftp|all|no)_proxy\b/g;
const ASKED =
  /(?:\$[{(]?#?|\b(?:getenv|environ(?:\.get)?|env|ENV(?:IRON)?)\s*[.([{]\s*["']?|\bprintenv\s+)([A-Za-z_]\w*)/g;
const LISTS_ALL =
  /\$\{!|\beval\s|\b(?:export|declare|typeset) -[px]|\bcompgen\b|(?:^|[;&|(`])\s*(?:set|export)\s*(?:$|[|>;)`])|\bos\.environ\b(?!\s*(?:\[\s*["']|\.get\(\s*["']))|\bprocess\.env\b(?!\.|\[["'])|%ENV\b|\bin ENVIRON\b/m;
/** These print all variables, unless they are given a program or a name. */
const DUMP = /^(?:\S*\/)?(?:env|printenv)(?:\n-\w*)*$/;
/** These may take their script from their input, which no trace shows. */
const READS_INPUT = [
  /^(?:\S*\/)?(?:(?:a|ba|da|k|z)?sh|python[\d.]*|perl|ruby|node|envsubst)(?:\n-(?![vV]$|-version)[\w-]+)*(?:$|\n-s?(?:\n|$))/,
  /\n(?:-f\n-|\/dev\/stdin)(?:\n|$)/,
];
/** Most programs know these, and use them only to talk to a person. They count where a script spells `$NAME`. */
const OF_A_SESSION =
  /^(TERM\w*|COLORTERM|COLUMNS|LINES|SHELL|MAIL\w*|EDITOR|VISUAL|PAGER|LESS\w*|LS_COLORS|NO_COLOR|DISPLAY|USER|LOGNAME|HOSTNAME|HIST\w+|PS\d|LANG\w*|LC_\w+|TZ|(SSH|XDG)_\w+)$/;

const known = new LRUCache<string, Named>({ max: 5000 });

export function variablesNamedIn(text: string): Named {
  if (LISTS_ALL.test(text)) return "all";
  return [...new Set([...capitalsIn(text), ...[...text.matchAll(ASKED)].map(([, name = ""]) => name)])];
}

/** The arguments are on a line each. */
export function variablesNamedByCommand(words: string): Named {
  return [DUMP, ...READS_INPUT].some((pattern) => pattern.test(words)) ? "all" : variablesNamedIn(words);
}

/** Of binary files only a program that was run counts, as a library names far more than it is asked for. */
export function variablesNamedInFile(file: string, isProgram: boolean): Named {
  const stats = statIfPresent(file);
  if (!stats?.isFile()) return [];
  // A JVM's code is in archives.
  if (stats.size > MOST_BYTES || (isProgram && basename(file) === "java")) return isProgram ? "all" : [];
  const key = `${isProgram} ${file} ${signatureOf(stats)}`;
  let named = known.get(key);
  if (!named) {
    const bytes = ifVisible(() => fs.readFileSync(file)) ?? Buffer.alloc(0);
    if (!bytes.subarray(0, 8192).includes(0)) named = variablesNamedIn(bytes.toString("latin1"));
    else
      named = isProgram
        ? capitalsIn(
            bytes
              .toString("latin1")
              .match(/(?<=\0)\w{3,}(?==?\0)/g)
              ?.join(" ") ?? "",
          )
        : [];
    known.set(key, (named = named.length > MOST_NAMES ? "all" : named));
  }
  return named;
}

function capitalsIn(text: string): string[] {
  return [...new Set(text.match(CAPITALS))].filter((name) => !OF_A_SESSION.test(name));
}
