import { copyFileSync, mkdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { decodeText } from "../../core/text.ts";
import type { ActionContext } from "../api/types.ts";
import { ActionError } from "./error.ts";

/** Comments and literals, in which the word `package` declares nothing. */
const NO_CODE = /\/\/.*|\/\*[^]*?\*\/|"""[^]*?"""|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'/g;

/** Copies every `.java` file among the inputs into the folder of its package, as a jar of sources must have it. */
export default function sources({ inputs, outputs: [output = ""] }: ActionContext): void {
  mkdirSync(output, { recursive: true });
  const placed = new Map<string, string>();
  for (const file of new Set(Object.values(inputs).flatMap(({ files }) => files))) {
    if (!file.endsWith(".java")) continue;
    const code = decodeText(readFileSync(file)).replace(NO_CODE, " ");
    const [, name = ""] = /(?<![\p{ID_Continue}$])package\s+([\p{ID_Continue}$.\s]+);/u.exec(code) ?? [];
    const to = posix.join(output, ...name.replace(/\s/g, "").split("."), posix.basename(file));
    const rival = placed.get(to);
    if (rival !== undefined)
      throw new ActionError(`${rival} and ${file} have the same name and package; rename one`);
    placed.set(to, file);
    mkdirSync(posix.dirname(to), { recursive: true });
    copyFileSync(file, to);
  }
}
