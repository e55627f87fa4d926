export interface PartialLine {
  /** Without their quotes. The last is the one being typed, and may be empty. */
  readonly words: readonly string[];
  /** The quotation mark that is still open. */
  readonly quote: string | undefined;
}

/** Splits an unfinished command line as a shell would. Nothing in it is expanded. */
export function splitLine(text: string): PartialLine {
  const words: string[] = [];
  let word: string | undefined;
  let quote: string | undefined;
  for (let i = 0; i < text.length; i++) {
    const sign = text.charAt(i);
    if (sign === quote) quote = undefined;
    else if (sign === "\\" && (!quote || (quote === '"' && /["\\$`]/.test(text.charAt(i + 1)))))
      word = (word ?? "") + text.charAt(++i);
    else if (quote) word += sign;
    else if (sign === '"' || sign === "'") [quote, word] = [sign, word ?? ""];
    else if (!/[ \t\n]/.test(sign)) word = (word ?? "") + sign;
    else if (word !== undefined) {
      words.push(word);
      word = undefined;
    }
  }
  return { words: [...words, word ?? ""], quote };
}

/** Bash puts a candidate on the line as it is. */
export function quoteForBash(text: string, quote: string | undefined): string {
  if (quote === "'") return text.replaceAll("'", "'\\''");
  if (quote === '"') return text.replace(/["\\$`]/g, "\\$&").replaceAll("!", '"\\!"');
  return text.replace(/[^\w@%+=:,./\u0080-\uFFFF-]/g, "\\$&");
}
