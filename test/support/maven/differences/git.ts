import { expect } from "vitest";
import { commitAll, git, startBranch } from "../../git.ts";
import { lonePom, plugins } from "../builds.ts";
import { ant, bound, type Difference, SPOTLESS } from "./parts.ts";

const describing = (name: string) =>
  lonePom(
    name,
    {},
    plugins(
      ant("initialize", {
        'exec executable="git" outputproperty="described"': ["describe", "--tags", "--dirty"].map((word) => ({
          [`arg value="${word}"`]: "",
        })),
        'echo file="target/version"': "${described}",
      }),
    ),
  );

export const GIT: Difference[] = [
  {
    name: "git describes a project in a subfolder of its repository",
    files: { ".gitignore": "target\n", "README.md": "Two parts.\n", "backend/pom.xml": describing("nested") },
    async check(project) {
      startBranch(project.dir);
      git(project.dir, "tag", "release-7");
      await project.passes("initialize", { within: "backend" });
      expect(project.read("backend/target/version")).toBe("release-7");
    },
  },
  {
    name: "git describes a new commit in a linked worktree",
    files: { "first/.gitignore": "target\n", "first/pom.xml": describing("linked") },
    async check(project) {
      startBranch(project.path("first"));
      git(project.path("first"), "worktree", "add", "--quiet", "-b", "fix", project.path("second"));
      for (const tag of ["fix-1", "fix-2"]) {
        commitAll(project.path("second"));
        git(project.path("second"), "tag", tag);
        await project.passes("initialize", { within: "second" });
        expect(project.read("second/target/version")).toBe(tag);
      }
    },
  },
  {
    name: "Spotless ratchets in a subfolder of the repository",
    files: {
      ".gitignore": "target\n",
      "service/pom.xml": lonePom(
        "ratcheted",
        {},
        plugins(bound(SPOTLESS, "check", "validate", { ratchetFrom: "main", java: { endWithNewline: "" } })),
      ),
      "service/src/main/java/Legacy.java": "class Legacy {}",
    },
    async check(project) {
      startBranch(project.dir);
      await project.passes("validate", { within: "service" });
      project.write({ "service/src/main/java/Legacy.java": "class Legacy { int touched; }" });
      await project.fails("validate", /format violations[^]*Legacy\.java/, { within: "service" });
    },
  },
];
