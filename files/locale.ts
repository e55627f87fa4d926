import { spawnSync } from "node:child_process";
import { getOrMake } from "../core/maps.ts";
import { DEFAULT_PATH } from "../core/step.ts";
import type { InputRecorder } from "./input-recorder.ts";

/* The locale and the time zone that a JVM would find on this machine. */

const ASCII = "US-ASCII";
const encodings = new Map<string, string | undefined>();

/** Returns the locale as `LANGUAGE_COUNTRY.ENCODING` or `C.ENCODING`. */
export function localeOf(env: NodeJS.ProcessEnv): string {
  const [language = "C", characters = "C"] = ["LC_MESSAGES", "LC_CTYPE"].map(
    (name) => env.LC_ALL || env[name] || env.LANG || "C",
  );
  const encoding = encodingOf(characters);
  // If either locale is not installed, the C library uses neither.
  if (encoding === undefined || encodingOf(language) === undefined) return `C.${ASCII}`;
  return `${language.replace(/[.@].*/, "").replace("POSIX", "C")}.${encoding}`;
}

/** Returns a locale's encoding, or undefined if the locale is not installed. */
function encodingOf(locale: string): string | undefined {
  if (process.platform === "darwin" || /^C\.utf-?8$/i.test(locale)) return "UTF-8";
  if (locale === "C" || locale === "POSIX") return ASCII;
  return getOrMake(encodings, locale, () => {
    const { error, stdout, stderr } = spawnSync("locale", ["charmap"], {
      env: { PATH: DEFAULT_PATH, LC_ALL: locale },
      encoding: "utf8",
    });
    // A C library that lacks the `locale` program, such as musl, uses UTF-8 for every locale.
    return error ? "UTF-8" : stderr === "" ? stdout.trim() : undefined;
  });
}

/** Returns the name of the time zone, or undefined for UTC. */
export function zoneOf(reader: InputRecorder, env: NodeJS.ProcessEnv): string | undefined {
  const system = (): string =>
    reader.kindAt("/etc/localtime") === "absent"
      ? "UTC"
      : (/\/zoneinfo[^/]*\/(.*)/.exec(reader.realPath("/etc/localtime"))?.[1] ??
        Intl.DateTimeFormat().resolvedOptions().timeZone);
  const zone = env.TZ || system();
  return /^(Etc\/)?(UTC|UCT|Universal|Zulu)$/.test(zone) ? undefined : zone;
}
