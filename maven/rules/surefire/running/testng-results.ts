import { groupBy } from "../../../../core/maps.ts";
import type { Invocation } from "./journal.ts";
import { attributes, cdata } from "./xml-text.ts";

type Values = Parameters<typeof attributes>[0];

/** Collects what TestNG ran, and renders its `testng-results.xml`. */
export class TestngResults {
  private readonly all: Invocation[] = [];
  private ignored = 0;

  get ms(): number {
    return msOf(this.all);
  }

  add(invocation: Invocation): void {
    this.all.push(invocation);
  }

  ignore(): void {
    this.ignored++;
  }

  xml(): string {
    const { all, ignored } = this;
    const count = (wanted: string): number =>
      all.filter(({ isTest, status }) => isTest && status === wanted).length;
    const [passed, failed, skipped] = [count("PASS"), count("FAIL"), count("SKIP")];
    const suites = [...groupBy(all, ({ suite = "Surefire suite" }) => suite)].flatMap(([name, some]) =>
      element("suite", { name, ...timesOf(some) }, [...groupsElement(some), ...testElements(some)]),
    );
    const totals = { ignored, total: passed + failed + skipped + ignored, passed, failed, skipped };
    const root = element("testng-results", totals, ["<reporter-output/>", ...suites]);
    return ['<?xml version="1.0" encoding="UTF-8"?>', ...root, ""].join("\n");
  }
}

function element(name: string, values: Values, lines: readonly string[] = []): string[] {
  const start = `<${name}${attributes(values)}`;
  return lines.length === 0
    ? [`${start}/>`]
    : [`${start}>`, ...lines.map((line) => `  ${line}`), `</${name}>`];
}

function textElement(name: string, text: string): string {
  return `<${name}>${cdata(text)}</${name}>`;
}

function msOf(some: readonly Invocation[]): number {
  return some.reduce((sum, { ms }) => sum + ms, 0);
}

/** The classes may have run on different days, so the duration is a sum, and the start is counted back from the end. */
function timesOf(some: readonly Invocation[]): Values {
  const [ms, end] = [msOf(some), some.reduce((last, { time }) => Math.max(last, time), 0)];
  const stamp = (time: number): string => new Date(time).toISOString().replace(/\.\d+Z$/, " UTC");
  return { "started-at": stamp(end - ms), "finished-at": stamp(end), "duration-ms": ms };
}

function groupsElement(some: readonly Invocation[]): string[] {
  const members = some.flatMap((one) =>
    (one.isTest ? (one.groups ?? []) : []).map((group) => ({ group, one })),
  );
  const groups = [...groupBy(members, ({ group }) => group)].flatMap(([name, list]) => {
    const methods = list.flatMap(({ one: { className, method, signature } }) =>
      element("method", {
        signature: `${className.replace(/.*\./, "")}.${signature}`,
        name: method,
        class: className,
      }),
    );
    return element("group", { name }, [...new Set(methods)]);
  });
  return element("groups", {}, groups);
}

function testElements(ofSuite: readonly Invocation[]): string[] {
  return [...groupBy(ofSuite, ({ test = "Surefire test" }) => test)].flatMap(([name, some]) => {
    const classes = [...groupBy(some, ({ className }) => className)].flatMap(([className, own]) =>
      element("class", { name: className }, own.flatMap(methodElement)),
    );
    return element("test", { name, ...timesOf(some) }, classes);
  });
}

function methodElement(one: Invocation): string[] {
  const { thrown, parameters } = one;
  const values = {
    "is-config": one.isTest ? undefined : "true",
    signature: one.signature,
    name: one.method,
    status: one.status,
    description: one.description || undefined,
    "data-provider": one.provider || undefined,
    "depends-on-methods": one.dependsOnMethods?.join(", ") || undefined,
    "depends-on-groups": one.dependsOnGroups?.join(", ") || undefined,
    ...timesOf([one]),
  };
  const params = parameters.flatMap((text, index) =>
    element("param", { index }, [text === null ? '<value is-null="true"/>' : textElement("value", text)]),
  );
  const exception = thrown
    ? element("exception", { class: one.exception }, [
        ...(thrown.message ? [textElement("message", thrown.message)] : []),
        textElement("full-stacktrace", thrown.trace),
      ])
    : [];
  return element("test-method", values, [
    ...(params.length > 0 ? element("params", {}, params) : []),
    ...exception,
    "<reporter-output/>",
  ]);
}
