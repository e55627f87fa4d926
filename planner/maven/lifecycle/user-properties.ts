import { sortedEntries } from "../../../core/paths.ts";
import type { Properties } from "../../../core/reapi/action.ts";
import { sight } from "../../../files/sight.ts";
import type { Session } from "../session.ts";

/** They steer Maven's own running, or ours, and no goal's result. */
const OWN =
  /^(bygg\.|aether\.|maven\.(repo\.local|wagon\.|artifact\.threads)|org\.slf4j\.simpleLogger\.|style\.|jansi\.|settings\.security$)/;

/** They choose which tests run. */
const OF_TESTS =
  /^(test|it\.test|skipTests|skipITs|groups|excludedGroups|failIfNoTests|argLine|forkCount|(surefire|failsafe|maven\.test|maven\.surefire|maven\.failsafe)\..*)$/;

const SHORTEST_SECRET = 6;
const SECRET = /pass(word|phrase|wd)|secret|token|credential|api[._-]?key/i;

export function soundsSecret(name: string): boolean {
  return SECRET.test(name);
}

/** The `-D` properties, with the project's place hidden. */
export function userPropertiesOf({ surroundings, facts }: Session): Properties {
  const names = sortedEntries(Object.entries(surroundings.invocation.properties)).map(([name]) => name);
  return Object.fromEntries(
    names.filter((name) => !OWN.test(name)).map((name) => [name, facts.user(name) ?? ""]),
  );
}

/** What the settings, the command line and the environment hold under a name that sounds like a secret. */
export function secretsOf({ settings, surroundings: { invocation } }: Session): Properties {
  const all = [
    ...sight.variablesLike(SECRET).map(([name, value]) => [`env.${name}`, value] as const),
    ...settings.profiles.flatMap(({ properties = {} }) => Object.entries(properties)),
    ...Object.entries(invocation.properties),
  ];
  return Object.fromEntries(
    all.filter(([name, value]) => SECRET.test(name) && value.length >= SHORTEST_SECRET),
  );
}

/** Leaves out those that are about tests or sound like secrets, unless a goal names them or is configured with them. */
export function relevantTo(properties: Properties, mentions: string): Properties {
  const isNamed = (name: string): boolean =>
    mentions.includes(`\${${name}}`) || mentions.includes(`"text":"${name}"`);
  return Object.fromEntries(
    Object.entries(properties).filter(([name, value]) =>
      SECRET.test(name)
        ? isNamed(name) || mentions.includes(JSON.stringify(value).slice(1, -1))
        : !OF_TESTS.test(name) || isNamed(name),
    ),
  );
}
