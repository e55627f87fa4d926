import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { Random } from "../../test/support/maven/random.ts";

/*
 * A reactor of 50 modules in 10 layers, with 30 classes of 90 lines each. The first module lies below all others,
 * each of which uses up to three of the layer beneath. Every class calls its neighbours and its module's dependencies.
 */

const [LAYERS, WIDTH, CLASSES, NEEDS] = [10, 5, 30, 3];
const GROUP = "bench";

export interface Module {
  readonly name: string;
  readonly needs: readonly string[];
}

export function modulesOf(): Module[] {
  const random = new Random(1);
  const nameOf = (layer: number, place: number): string => `m${layer}${place}`;
  return Array.from({ length: LAYERS * WIDTH }, (_, i) => {
    const [layer, place] = [Math.floor(i / WIDTH), i % WIDTH];
    const below = Array.from({ length: NEEDS }, (_, n) =>
      nameOf(layer - 1, n === 0 ? place : random.below(WIDTH)),
    );
    return { name: nameOf(layer, place), needs: i === 0 ? [] : layer === 0 ? ["m00"] : [...new Set(below)] };
  });
}

/** Returns the number of lines of Java. */
export function writeReactor(root: string): number {
  const write = (path: string, text: string): void => {
    fs.mkdirSync(dirname(join(root, path)), { recursive: true });
    fs.writeFileSync(join(root, path), text);
  };
  const modules = modulesOf();
  write("pom.xml", parentPom(modules));
  let lines = 0;
  for (const module of modules) {
    write(`${module.name}/pom.xml`, modulePom(module));
    for (let n = 0; n < CLASSES; n++) {
      const text = source(module, n);
      write(`${module.name}/src/main/java/${GROUP}/${module.name}/Part${n}.java`, text);
      lines += text.split("\n").length - 1;
    }
  }
  return lines;
}

const HEAD = `<project xmlns="http://maven.apache.org/POM/4.0.0">\n  <modelVersion>4.0.0</modelVersion>`;
const named = (artifact: string): string =>
  `<groupId>${GROUP}</groupId><artifactId>${artifact}</artifactId><version>1.0-SNAPSHOT</version>`;

function parentPom(modules: readonly Module[]): string {
  return `${HEAD}
  ${named("parent")}
  <packaging>pom</packaging>
  <properties>
    <maven.compiler.release>11</maven.compiler.release>
    <project.build.sourceEncoding>UTF-8</project.build.sourceEncoding>
  </properties>
  <modules>
${modules.map(({ name }) => `    <module>${name}</module>`).join("\n")}
  </modules>
</project>
`;
}

function modulePom({ name, needs }: Module): string {
  return `${HEAD}
  <parent>${named("parent")}</parent>
  <artifactId>${name}</artifactId>
  <dependencies>
${needs.map((other) => `    <dependency>${named(other)}</dependency>`).join("\n")}
  </dependencies>
</project>
`;
}

export function source({ name, needs }: Module, n: number): string {
  const self = `Part${n}`;
  const neighbour = n === 0 ? "seed" : `new Part${n - 1}(seed).weight()`;
  const other = needs[n % Math.max(1, needs.length)];
  const beneath = other ? `new ${GROUP}.${other}.${self}(seed).score(words)` : "words.size()";
  return `package ${GROUP}.${name};

import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** Keeps a tally of words. */
public class ${self} implements Comparable<${self}> {
    public static final int LIMIT = ${100 + n};

    private final int seed;
    private final Map<String, Integer> counts = new HashMap<>();

    public ${self}(int seed) {
        this.seed = seed;
    }

    public int weight() {
        return seed * ${31 + n} + ${name.slice(1).replace(/^0/, "")};
    }

    public int score(List<String> words) {
        int total = ${neighbour};
        for (String word : words) {
            total += counts.merge(word, 1, Integer::sum) * word.length();
        }
        return total + ${beneath};
    }

    public Optional<String> longest() {
        return counts.keySet().stream().max(Comparator.comparingInt(String::length));
    }

    public List<String> split(String text, char separator) {
        List<String> pieces = new ArrayList<>();
        int start = 0;
        for (int i = 0; i < text.length() && pieces.size() < LIMIT; i++) {
            if (text.charAt(i) == separator) {
                pieces.add(text.substring(start, i));
                start = i + 1;
            }
        }
        pieces.add(text.substring(start));
        return pieces;
    }

    public int parse(String text, int fallback) {
        try {
            return Integer.parseInt(text.trim()) + seed;
        } catch (NumberFormatException e) {
            return fallback;
        }
    }

    public String grade(int points) {
        switch (Math.floorMod(points + seed, 4)) {
            case 0:
                return "${name} low";
            case 1:
                return "${name} fair";
            default:
                return "${name} high";
        }
    }

    public long checksum(byte[] data) {
        long sum = seed;
        for (int i = 0; i < data.length; i++) {
            sum = (sum << 5) - sum + (data[i] & 0xff);
        }
        return sum ^ (sum >>> ${7 + n});
    }

    @Override
    public int compareTo(${self} that) {
        return Integer.compare(weight(), that.weight());
    }

    @Override
    public String toString() {
        StringBuilder text = new StringBuilder("${self}");
        for (Map.Entry<String, Integer> entry : counts.entrySet()) {
            text.append(' ').append(entry.getKey()).append('=').append(entry.getValue());
        }
        return text.toString();
    }
}
`;
}
