import type { Behaviour, Framework } from "../options.ts";
import type { CaseListener } from "./cases.ts";
import type { JournalEvent } from "./journal.ts";
import { junit4Reader } from "./junit4.ts";
import { platformReader } from "./platform.ts";

interface FrameworkSupport {
  /** The class that runs the tests, in the folder of ../java that is named like the framework. */
  readonly main: string;
  /** Makes a reader for the events of one class. */
  readonly reader: (
    listener: CaseListener,
    behaviours: readonly Behaviour[],
  ) => (event: JournalEvent) => void;
}

export const FRAMEWORKS: Readonly<Record<Framework["name"], FrameworkSupport>> = {
  junit4: { main: "bygg.tests.Junit4Runner", reader: junit4Reader },
  platform: { main: "bygg.tests.PlatformRunner", reader: platformReader },
  testng: { main: "bygg.tests.TestngRunner", reader: junit4Reader },
};
