import * as fs from "node:fs";
import { list } from "tar";
import { expect } from "vitest";
import { childPom, JUNIT, lonePom, parentPom, plugin, plugins, testClass } from "../builds.ts";
import { dependencies, xml } from "../xml.ts";
import { ant, bound, CHECKSTYLE, type Difference, forbidding, NOT_INHERITED, SPOTLESS } from "./parts.ts";

const BANNER_PROCESSOR = `import java.nio.file.*; import java.util.Set; import javax.annotation.processing.*;
@SupportedAnnotationTypes("*")
public class Banner extends AbstractProcessor {
  boolean done;
  public boolean process(Set<? extends javax.lang.model.element.TypeElement> types, RoundEnvironment round) {
    if (done) return false;
    done = true;
    try {
      var banner = processingEnv.getFiler().createResource(javax.tools.StandardLocation.CLASS_OUTPUT, "", "banner");
      Path motto = Path.of(banner.toUri().resolve("../../motto.txt"));
      try (var out = banner.openWriter()) {
        out.write(System.getProperty("banner.style") + ": " + (Files.exists(motto) ? Files.readString(motto) : "none"));
      }
    } catch (java.io.IOException e) { throw new java.io.UncheckedIOException(e); }
    return false;
  }
}`;

const fileSet = (directory: string) => ({ fileSet: { directory, outputDirectory: "." } });

/** Goals that read the checkout where no convention says that they will. */
export const SOURCES: Difference[] = [
  {
    name: "Checkstyle in the top POM sees the modules' sources",
    files: {
      "pom.xml": parentPom(
        ["ledger"],
        {},
        plugins(
          bound(
            CHECKSTYLE,
            "check",
            "validate",
            [{ sourceDirectories: { sourceDirectory: "${project.basedir}" } }, forbidding("HACK")],
            NOT_INHERITED,
          ),
        ),
      ),
      "ledger/pom.xml": childPom("ledger"),
      "ledger/src/main/java/Ledger.java": "class Ledger { /* HACK */ }\n",
    },
    check: (project) => project.fails("validate", /Ledger\.java.*Do not write HACK/),
  },
  {
    name: "Spotless in the top POM sees the modules' documents",
    files: {
      "pom.xml": parentPom(
        ["manual"],
        {},
        plugins(
          bound(
            SPOTLESS,
            "check",
            "validate",
            { formats: { format: { includes: { include: "**/*.adoc" }, endWithNewline: "" } } },
            NOT_INHERITED,
          ),
        ),
      ),
      "manual/pom.xml": childPom("manual"),
      "manual/guide.adoc": "= A line with no end",
    },
    check: (project) => project.fails("validate", /format violations[^]*guide\.adoc/),
  },
  {
    name: "a test that walks the reactor finds another module's file",
    files: {
      ".mvn/maven.config": "",
      "pom.xml": parentPom(["audit", "shop"]),
      "audit/pom.xml": childPom(
        "audit",
        dependencies(JUNIT),
        plugins(
          plugin("surefire:3.5.4", {
            configuration: {
              systemPropertyVariables: { "audit.top": "${maven.multiModuleProjectDirectory}" },
            },
          }),
        ),
      ),
      "audit/src/test/java/LeftoversTest.java": testClass(
        "LeftoversTest",
        `Files.walk(Path.of(System.getProperty("audit.top"))).map(path -> "" + path.getFileName())
          .filter(name -> name.endsWith(".orig")).forEach(name -> fail("left over: " + name));`,
      ),
      "shop/pom.xml": childPom("shop"),
    },
    async check(project) {
      await project.passes("test");
      project.write({ "shop/prices/list.orig": "3" });
      await project.fails("test", "left over: list.orig");
    },
  },
  {
    name: "an annotation processor reads a file of the module, and a -D property",
    files: {
      "pom.xml": parentPom(["banners", "kiosk"]),
      "banners/pom.xml": childPom("banners", { properties: { "maven.compiler.proc": "none" } }),
      "banners/src/main/java/Banner.java": BANNER_PROCESSOR,
      "banners/src/main/resources/META-INF/services/javax.annotation.processing.Processor": "Banner",
      "kiosk/pom.xml": childPom(
        "kiosk",
        { properties: { "maven.compiler.proc": "full" } },
        dependencies("demo:banners:1"),
      ),
      "kiosk/src/main/java/Kiosk.java": "class Kiosk {}",
    },
    async check(project) {
      for (const motto of ["open late", "closed"]) {
        project.write({ "kiosk/motto.txt": motto });
        await project.passes("compile -Dbanner.style=bold");
        expect(project.read("kiosk/target/classes/banner")).toBe(`bold: ${motto}`);
      }
    },
  },
  {
    name: "an assembly keeps links, and the modes of sources and of built files",
    files: {
      "pom.xml": lonePom(
        "bundle",
        {},
        plugins(
          ant("compile", {
            'echo file="target/extra/token"': "t",
            'chmod file="target/extra/token" perm="640"': "",
          }),
          bound("assembly:3.7.1", "single", "package", { descriptors: { descriptor: "layout.xml" } }),
        ),
      ),
      "layout.xml": xml({
        assembly: {
          id: "all",
          formats: { format: "tar" },
          includeBaseDirectory: false,
          fileSets: ["payload", "target/extra"].map(fileSet),
        },
      }).trim(),
      "payload/start-2.sh": "true\n",
      "payload/owner-only.ini": "a=1\n",
    },
    async check(project) {
      fs.symlinkSync("start-2.sh", project.path("payload/start.sh"));
      fs.chmodSync(project.path("payload/owner-only.ini"), 0o600);
      await project.passes("package");
      const entries: Record<string, string> = {};
      await list({
        file: project.path("target/bundle-1-all.tar"),
        onReadEntry: ({ path, linkpath, mode }) =>
          (entries[path] = linkpath ? `-> ${linkpath}` : (mode! & 0o777).toString(8)),
      });
      expect(entries).toMatchObject({ "start.sh": "-> start-2.sh", "owner-only.ini": "600", token: "640" });
    },
  },
  {
    name: "a test sees the modes of source folders, and of those that a goal made or changed",
    files: {
      "pom.xml": lonePom(
        "guarded",
        {},
        dependencies(JUNIT),
        plugins(
          ant("process-test-classes", {
            'mkdir dir="target/made"': "",
            'chmod dir="target/made" perm="750"': "",
            'chmod dir="target/test-classes" perm="711"': "",
          }),
        ),
      ),
      "keys/id": "",
      "src/test/java/GuardedTest.java": testClass(
        "GuardedTest",
        `String modes = "";
        for (String name : "keys target/made target/test-classes".split(" "))
          modes += java.nio.file.attribute.PosixFilePermissions.toString(Files.getPosixFilePermissions(Path.of(name))) + " ";
        assertTrue(modes, modes.equals("rwx------ rwxr-x--- rwx--x--x "));`,
      ),
    },
    async check(project) {
      fs.chmodSync(project.path("keys"), 0o700);
      await project.passes("test");
      await project.passes("test");
      fs.chmodSync(project.path("keys"), 0o755);
      await project.fails("test", "rwxr-xr-x rwxr-x--- rwx--x--x");
    },
  },
];
