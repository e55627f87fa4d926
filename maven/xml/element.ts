/** An XML element as Maven sees one: it has children or text, and the text is trimmed. */
export interface Element {
  readonly name: string;
  readonly attributes?: Readonly<Record<string, string>>;
  readonly text: string;
  readonly children: readonly Element[];
  /** Written as a comment beside an element that has no children. */
  readonly note?: string;
}

export interface ParsedElement extends Element {
  readonly line: number;
  readonly children: readonly ParsedElement[];
}

export function leafElement(name: string, text = ""): Element {
  return { name, text, children: [] };
}

/** An element with these children, or nothing if there are none. */
export function nonEmptyElement(name: string, children: readonly Element[]): Element[] {
  return children.length === 0 ? [] : [{ name, text: "", children }];
}

export function childOf<E extends Element>(element: E | undefined, name: string): E | undefined {
  return (element?.children as readonly E[] | undefined)?.find((child) => child.name === name);
}

export function childrenOf<E extends Element>(element: E | undefined, list: string): readonly E[] {
  return (childOf(element, list)?.children ?? []) as readonly E[];
}

/** Undefined if the child is absent or empty. */
export function textOf(element: Element | undefined, name: string): string | undefined {
  return childOf(element, name)?.text || undefined;
}

/** Maven's reading of a flag: anything but "true" is false. */
export function isTrue(text: string | undefined, byDefault: boolean): boolean {
  return text === undefined ? byDefault : text.toLowerCase() === "true";
}

/** Whether it, or an element at any depth within it, has such a name. */
export function holdsElement(element: Element | undefined, name: RegExp): boolean {
  return (
    element !== undefined &&
    (name.test(element.name) || element.children.some((child) => holdsElement(child, name)))
  );
}
