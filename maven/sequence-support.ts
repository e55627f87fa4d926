import { homedir, tmpdir } from "node:os";
import { join } from "node:path";
import type { Destination } from "../client/checkout.ts";
import type { LocalReason, Relocator, SequenceSupport } from "../client/request.ts";
import type { Read } from "../core/offer/messages.ts";
import { pathOfRead, splitRead } from "../core/offer/reads.ts";
import { segments } from "../core/paths.ts";
import type { MachineRead } from "../files/machine.ts";
import { librariesFolder } from "../workers/library-cache.ts";
import { placeInProject } from "./job/job.ts";
import { Places, type Replacements } from "./job/places.ts";
import { withRepositoryPaths } from "./job/repository-paths.ts";
import { LIBRARIES, LOCAL_REPOSITORY, VIRTUAL } from "./job/virtual.ts";

/** What the client needs to deliver the outputs of Maven's steps, and to say why one must run on this machine. */
export const MAVEN_SUPPORT: SequenceSupport = {
  relocatorFor,
  explainWithheld,
  explainMismatch,
  pathToCompare,
  unpackedRemark: "Maven would pack such files unless it cleans first",
};

/** These files hold how long each test took, or when it ran. */
const TEST_RECORDS =
  /(^|\/)((surefire|failsafe)-reports|bygg-shards)\/|(^|\/)(TEST-[^/]*\.xml|jacoco[^/]*\.exec)$/;

function pathToCompare(output: string): string | undefined {
  const path = placeInProject(output);
  return TEST_RECORDS.test(path) ? undefined : path;
}

function relocatorFor(
  destination: Destination & { readonly localRepository?: string },
  home: string,
): Relocator {
  const { root, localRepository = join(homedir(), ".m2/repository") } = destination;
  const pairs: Replacements = [
    [VIRTUAL.root, root],
    [VIRTUAL.home, homedir()],
    [LOCAL_REPOSITORY, localRepository],
    [VIRTUAL.tmp, tmpdir()],
    [LIBRARIES, librariesFolder(home)],
  ];
  const places = new Places(pairs);
  return { key: pairs, relocate: (bytes) => places.realBytes(withRepositoryPaths(bytes, localRepository)) };
}

function explainWithheld(read: Read): LocalReason {
  const [question, subject] = splitRead(read);
  const [, kind, name = subject] = /^(env|property|settings\.property|settings)\.(.*)$/s.exec(subject) ?? [];
  if (pathOfRead(read) !== undefined) {
    const isGit = segments(subject).includes(".git");
    return {
      reason: `reads ${subject}, which stays on this machine`,
      advice: isGit ? undefined : "name it in the property bygg.inputs",
    };
  }
  if (kind === "env" && question === "value")
    return { reason: `reads the variable ${name}`, advice: `add -Dbygg.env=${name}` };
  if (kind === "env")
    return { reason: name === "" ? "may read any variable" : `reads the variables ${name}*` };
  if (kind === "property" && question === "value") return { reason: `reads the private property ${name}` };
  if (kind === "property") return { reason: "reads all properties, and one is private" };
  if (kind) return { reason: `reads ${name} from settings.xml` };
  return { reason: "is started with private options of MAVEN_OPTS" };
}

function explainMismatch(read: MachineRead): LocalReason {
  const [question, subject] = splitRead(read);
  if (question === "own")
    return {
      reason: subject,
      advice: /network|^fetches/.test(subject) ? "set the property bygg.network to true" : undefined,
    };
  if (question === "port") return { reason: `connects to port ${subject} of this machine` };
  if (question === "program")
    return {
      reason: `starts ${subject}, which is not the same on the worker`,
      advice: "name the program in the property bygg.tools",
    };
  return { reason: `reads ${subject}, which is not the same on the worker` };
}
