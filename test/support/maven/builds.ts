import * as fs from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { type Files, Project, type Result, resultOf, User } from "../cli.ts";
import { CACHE, CENTRAL_COPY } from "./real.ts";
import { dependencies, gav, pom, type Xml } from "./xml.ts";

/** What holds no result: downloads, libraries and compiled tools. Sharing these spares each test a minute. */
const KEPT = ["cas", "maven", "libraries", "jvm"];

/** The variables by which a test reaches Maven Central, and runs real Maven quickly. */
export const ONLINE = {
  NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS,
  MAVEN_OPTS: "-XX:TieredStopAtLevel=1",
};

export function shareDownloads(home: string): void {
  fs.mkdirSync(join(home, "v1"), { recursive: true });
  for (const name of KEPT) {
    fs.mkdirSync(join(CACHE, "bygg", name), { recursive: true });
    fs.symlinkSync(join(CACHE, "bygg", name), join(home, "v1", name));
  }
}

/** Someone with no cached result, who has downloaded Maven and its plugins before. */
export function mavenUser(env: NodeJS.ProcessEnv = {}): User {
  const user = new User({ ...ONLINE, MAVEN_ARGS: `-Dmaven.repo.local=${CENTRAL_COPY}`, ...env });
  shareDownloads(user.home);
  return user;
}

export interface Built extends Result {
  tests: { run: number; failed: number; skipped: number; cached: number };
}

/** A Maven project that is built with real plugins from Central. */
export class Reactor extends Project {
  constructor(files: Files, user = mavenUser()) {
    super(files, user);
  }

  /** May fail. */
  async attempt(...args: string[]): Promise<Built> {
    return resultOf(await this.bygg(...args, "--json")) as Built;
  }

  /** Must succeed. */
  async run(...args: string[]): Promise<Built> {
    const result = await this.attempt(...args);
    expect(result.code, result.stderr).toBe(0);
    return result;
  }

  /** How each goal of a module runs, as `goal way`. */
  async ways(...args: string[]): Promise<Record<string, string[]>> {
    const { stdout, stderr, code } = await this.bygg("goals", "--json", ...args);
    expect(code, stderr).toBe(0);
    const modules = Object.entries(JSON.parse(stdout) as Record<string, { goal: string; way: string }[]>);
    const short = (goal: string) => goal.replace(/:[^:]*:/, ":").replace(/ .*/, "");
    return Object.fromEntries(
      modules.map(([name, ways]) => [name, ways.map(({ goal, way }) => `${short(goal)} ${way}`)]),
    );
  }

  async expectSameAsMaven(...args: string[]): Promise<string> {
    const { code, output, stdout } = await this.bygg("compare", ...args);
    expect(code, output).toBe(0);
    return stdout;
  }
}

export const JUNIT: Parameters<typeof dependencies>[number] = ["junit:junit:4.13.2", { scope: "test" }];

const USUAL_PROPERTIES = { "maven.compiler.release": 11, "project.build.sourceEncoding": "UTF-8" };

export function parentPom(
  modules: readonly string[],
  properties: Record<string, Xml> = {},
  ...parts: Xml[]
): string {
  const listed = modules.map((module) => ({ module }));
  return pom(
    "demo:parent:1",
    { packaging: "pom", modules: listed, properties: { ...USUAL_PROPERTIES, ...properties } },
    ...parts,
  );
}

export function childPom(name: string, ...parts: Xml[]): string {
  return pom(`demo:${name}:1`, { parent: gav("demo:parent:1") }, ...parts);
}

/** The POM of a project with one module. */
export function lonePom(name: string, properties: Record<string, Xml>, ...parts: Xml[]): string {
  return pom(`demo:${name}:1`, { properties: { ...USUAL_PROPERTIES, ...properties } }, ...parts);
}

/** A project of one module, `x`, with JUnit. */
export function singlePom(properties: Record<string, Xml> = {}, ...parts: Xml[]): string {
  return lonePom("x", properties, dependencies(JUNIT), ...parts);
}

/** Maven's own are named `NAME:VERSION`, and any other by its coordinate. */
export function plugin(coordinate: string, ...parts: Xml[]): Xml {
  const [name, version, ...rest] = coordinate.split(":");
  const named = rest.length > 0 ? gav(coordinate) : { artifactId: `maven-${name}-plugin`, version };
  return { plugin: [named, ...parts] };
}

export function running(
  ...executions: { id?: string; phase?: string; goals?: string[]; configuration?: Xml }[]
): Xml {
  return {
    executions: executions.map(({ goals, ...rest }) => ({
      execution: { ...rest, goals: goals?.map((goal) => ({ goal })) },
    })),
  };
}

export function plugins(...list: Xml[]): Xml {
  return { build: { plugins: list } };
}

/** A JUnit 4 class with one test. */
export function testClass(name: string, body: string): string {
  return `import static org.junit.Assert.*; import java.nio.file.*;
public class ${name} { @org.junit.Test public void works() throws Exception { ${body} } }`;
}
