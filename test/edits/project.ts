import { childPom, parentPom, plugin, plugins } from "../support/maven/builds.ts";
import type { Random } from "../support/maven/random.ts";
import { dependencies } from "../support/maven/xml.ts";
import { RandomModule } from "./module.ts";

export const LOMBOK = "1.18.42";
export const RELEASE = "17";

/** It writes a class for each annotated one, from that one's members and from those of its superclasses. */
const MAKER = `package maker; import java.util.Set; import javax.annotation.processing.*; import javax.lang.model.element.*;
@SupportedAnnotationTypes("maker.Made") public class Maker extends AbstractProcessor {
  public javax.lang.model.SourceVersion getSupportedSourceVersion() { return javax.lang.model.SourceVersion.latest(); }
  public boolean process(Set<? extends TypeElement> types, RoundEnvironment round) {
    for (Element element : round.getElementsAnnotatedWith(Made.class)) {
      TypeElement type = (TypeElement) element;
      int members = processingEnv.getElementUtils().getAllMembers(type).size();
      TypeElement other = processingEnv.getElementUtils().getTypeElement("lib.p.C4");
      if (other != null) members += 100 * other.getEnclosedElements().size();
      try (var out = processingEnv.getFiler().createSourceFile(type + "Made", type).openWriter()) {
        out.write("package " + type.getEnclosingElement() + "; class " + type.getSimpleName() + "Made { static final int MEMBERS = " + members + "; }");
      } catch (java.io.IOException e) { throw new RuntimeException(e); }
    }
    return false;
  }
}`;

/** A library, a module that uses it, and one that uses it with processors. `app` keeps its parameters' names. */
export class RandomProject {
  readonly modules: readonly RandomModule[];

  constructor(random: Random) {
    const lib = new RandomModule(random, "lib");
    this.modules = [lib, new RandomModule(random, "app", lib), new RandomModule(random, "gen", lib, true)];
  }

  files(): Record<string, string> {
    const sources = this.modules.flatMap((module) =>
      Object.entries(module.files()).map(([path, text]) => [`${module.name}/src/main/java/${path}`, text]),
    );
    const compiler = (configuration: object) =>
      plugins(plugin("compiler:3.15.0", { configuration } as never));
    return {
      "pom.xml": parentPom(["maker", "lib", "app", "gen"], { "maven.compiler.release": RELEASE }),
      "maker/pom.xml": childPom("maker", compiler({ proc: "none" })),
      "maker/src/main/java/maker/Made.java": "package maker; public @interface Made {}",
      "maker/src/main/java/maker/Maker.java": MAKER,
      "maker/src/main/resources/META-INF/services/javax.annotation.processing.Processor": "maker.Maker",
      "maker/src/main/resources/META-INF/gradle/incremental.annotation.processors": "maker.Maker,isolating",
      "lib/pom.xml": childPom("lib"),
      "app/pom.xml": childPom("app", dependencies("demo:lib:1"), compiler({ parameters: true })),
      "gen/pom.xml": childPom(
        "gen",
        dependencies("demo:lib:1", "demo:maker:1", `org.projectlombok:lombok:${LOMBOK}`),
        compiler({ proc: "full" }),
      ),
      ...Object.fromEntries(sources),
    };
  }
}
