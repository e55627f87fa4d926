import { dirname } from "node:path";
import { unlessThrown } from "../../core/errors.ts";
import { getOrMake } from "../../core/maps.ts";
import { ModelError } from "../errors.ts";
import { formatTimestamp } from "../job/timestamp.ts";
import { valueToken, withValues } from "../job/values.ts";
import { formatInToken, TIME } from "../job/virtual.ts";
import { expanderFor, FOR_GOALS } from "../model/interpolate.ts";
import { readObject } from "../model/read.ts";
import { redactedEnvironment, type Redactor } from "../model/redact.ts";
import { PROJECT } from "../model/schema.ts";
import type { Model, Repository } from "../model/types.ts";
import type { Session } from "../session.ts";
import type { ParsedElement } from "../xml/element.ts";
import type { DescribedProject } from "./description.ts";

/*
 * Real Maven fills in this machine's paths, time and private values, and a plan must have stand-ins for them. So each text
 * with a `${…}` in the POMs as written is expanded here as well. Where an element of that name has what the text came to
 * on this machine, it gets what the text comes to with stand-ins.
 */

/** A property may be made of others, so the replacements are found again with those found so far. */
const MOST_ROUNDS = 8;

type Template = readonly [name: string, text: string];
/** By an element's name and its real text. */
type Replacements = Map<string, string>;

const templates = new WeakMap<ParsedElement, Template[]>();

export function modelIn(element: ParsedElement, source: string): Model {
  const model = readObject(element, PROJECT, {
    source,
    strict: false,
    isGenerated: true,
  }) as unknown as Model;
  const subprojects = element.children.find(({ name }) => name === "subprojects")?.children ?? [];
  return subprojects.length > 0 ? { ...model, modules: subprojects.map(({ text }) => text) } : model;
}

/** The project's effective model as the planner would have made it. `source` is for errors. */
export function portableModelOf(
  described: DescribedProject,
  time: Date,
  session: Session,
  source: string,
): Model {
  const { standIns, redact } = session;
  const real = modelIn(described.model, source);
  if (!redact) return real;
  const properties = real.properties ?? {};
  const values = new Map<string, string>();
  const hide: Redactor = (origin, name, value) => {
    const text = redact(origin, name, value, properties);
    values.set(text, value);
    return text;
  };
  const reveal = (text: string): string =>
    standIns
      .reveal(withValues(text, (name) => values.get(valueToken(name))))
      .replace(TIME, (_, hex: string) => formatTimestamp(time, formatInToken(hex)));

  const found: Replacements = new Map();
  // The project's own path is replaced wherever it stands.
  const note = (name: string, text = ""): void => {
    if (/bygg\.virtual(\.|\/(?!project))/.test(text)) found.set(`${name} ${reveal(text)}`, text);
  };
  for (const [name, value] of Object.entries(properties)) note(name, hide("model", name, value, properties));
  const replaced = (name: string, text: string): string =>
    found.get(`${name} ${text}`) ?? standIns.disguise(text);
  const facts = redactedEnvironment(session.facts, hide, properties);
  const { project } = session.invokedIn(dirname(described.file));
  for (let round = 0, size = -1; round < MOST_ROUNDS && size !== found.size; round++) {
    size = found.size;
    const known = Object.fromEntries(
      Object.entries(properties).map(([name, text]) => [name, replaced(name, text)]),
    );
    const expander = expanderFor({ ...real, properties: known }, facts, project);
    for (const [name, text] of described.written.flatMap(({ model }) => templatesIn(model)))
      note(
        name,
        unlessThrown(ModelError, () => expander.expand(text, source)),
      );
  }

  // As in the planner's own models, only the parts that goals read have tokens for private values.
  const portable = (element: ParsedElement, isForGoals: boolean): ParsedElement => {
    const text = replaced(element.name, element.text);
    const isPrivate = !isForGoals && withValues(text, () => "") !== text;
    return {
      ...element,
      text: isPrivate ? standIns.disguise(element.text) : text,
      children: element.children.map((child) =>
        portable(child, isForGoals || FOR_GOALS.includes(child.name)),
      ),
    };
  };
  const model = modelIn(portable(described.model, false), source);
  const masked = (all: readonly Repository[] | undefined): Repository[] | undefined =>
    all?.map((one) => ({ ...one, maskedUrl: found.get(`url ${one.url}`) }));
  return {
    ...model,
    repositories: masked(model.repositories),
    pluginRepositories: masked(model.pluginRepositories),
  };
}

function templatesIn(root: ParsedElement): Template[] {
  const below = ({ name, text, children }: ParsedElement): Template[] =>
    text.includes("${") ? [[name, text]] : children.flatMap(below);
  return getOrMake(templates, root, () => below(root));
}
