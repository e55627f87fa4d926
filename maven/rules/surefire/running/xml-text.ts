const ENTITIES: Readonly<Record<string, string>> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

/** What XML cannot hold in any form: the control characters but for tabs and line ends, and two non-characters. */
const FORBIDDEN = /[^\t\n\r -\ufffd]/g;
const SPECIAL = /[^ !#-%'-;=?-\ufffd]/;

export function escaped(text: string): string {
  if (!SPECIAL.test(text)) return text;
  return text
    .replace(FORBIDDEN, (unfit) => `&#${unfit.charCodeAt(0)};`)
    .replace(/[&<>"\n\r]/g, (special) => ENTITIES[special] ?? `&#${special.charCodeAt(0)};`);
}

/** Each starts with a space. Those without a value are left out. */
export function attributes(values: Readonly<Record<string, string | number | undefined>>): string {
  let text = "";
  for (const name in values) {
    const value = values[name];
    if (value !== undefined) text += ` ${name}="${escaped(String(value))}"`;
  }
  return text;
}

export function cdata(text: string): string {
  const fit = text.replace(FORBIDDEN, (unfit) => `&amp#${unfit.charCodeAt(0)};`);
  return `<![CDATA[${fit.replaceAll("]]>", "]]]]><![CDATA[>")}]]>`;
}
