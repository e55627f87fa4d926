import * as fs from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { jarEntries } from "./jar-entries.ts";
import { newFolder, type Outcome, removeFolder, type Tool, writeFiles } from "./tools.ts";

interface Options {
  env?: NodeJS.ProcessEnv;
  /** The folder to build in, if not the top one. */
  within?: string;
}

/** A folder of files, built by bygg or by Maven. A command is its words with spaces between. */
export class Checkout {
  readonly dir = newFolder();

  constructor(
    private readonly tool: Tool,
    files: Record<string, string>,
  ) {
    this.write(files);
  }

  path(name: string): string {
    return join(this.dir, name);
  }

  write(files: Record<string, string | undefined>): void {
    writeFiles(this.dir, files);
  }

  read(name: string, encoding: BufferEncoding = "utf8"): string | undefined {
    return fs.existsSync(this.path(name)) ? fs.readFileSync(this.path(name), encoding) : undefined;
  }

  async packed(jar: string, entry: string): Promise<string | undefined> {
    return (await jarEntries(this.path(jar))).get(entry)?.toString();
  }

  async passes(command: string, options: Options = {}): Promise<Outcome> {
    const outcome = await this.build(command, options);
    expect(outcome.code, outcome.output).toBe(0);
    return outcome;
  }

  /** A goal or a test must fail and say this. A refusal or a fault of the farm will not do. */
  async fails(command: string, message: string | RegExp, options: Options = {}): Promise<void> {
    const { code, output } = await this.build(command, options);
    expect([1, 3], output).toContain(code);
    expect(output).toMatch(message);
  }

  remove(): void {
    removeFolder(this.dir);
  }

  private build(command: string, { env, within = "." }: Options): Promise<Outcome> {
    return this.tool.build(this.path(within), command.split(" "), env);
  }
}
