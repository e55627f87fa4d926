import { gaOf, type Gav } from "../artifact.ts";
import { mapCoordinates, mapPlugins } from "../model/coordinates.ts";
import { Expander } from "../model/expand.ts";
import { type HasLocation, type Model, valueOf } from "../model/types.ts";
import type { Module } from "../project/reactor.ts";
import type { Session } from "../session.ts";

const SNAPSHOT = "-SNAPSHOT";
const CI_FRIENDLY = /\$\{(revision|sha1|changelist)\}/g;

/** The versions that this build gives its modules, where a POM as written says `${revision}` or lacks the branch. */
export class ReactorVersions {
  private readonly expander: Expander;
  private readonly members: readonly Gav[];
  /** The properties that the module's own version is made of. */
  private readonly parts: readonly string[];

  constructor(
    private readonly module: Module,
    { facts, poms }: Session,
    /** Where the POM will be read. In the project it keeps `${revision}`, which Maven fills in too. */
    private readonly readAt: "here" | "elsewhere",
  ) {
    const { gav, model, hierarchy } = module;
    this.expander = new Expander([
      (name) => (name === "project.groupId" ? gav.groupId : undefined),
      (name) => facts.user(name) ?? valueOf(model.properties, name),
    ]);
    this.members = [...poms.members.values()].map((member) => member.gav);
    const { version, parent } = hierarchy[0]?.pom.model ?? {};
    this.parts = Array.from(`${version} ${parent?.version}`.matchAll(CI_FRIENDLY), ([, name = ""]) => name);
  }

  /** Rewrites a model as written so that it names the modules of this build by their real versions. */
  settle(model: Model): Model {
    const { parent, profiles, packagings, mixins, properties } = model;
    const given = (this.readAt === "here" ? [] : this.parts).flatMap((name) => {
      const value = valueOf(this.module.model.properties, name);
      return value === undefined ? [] : [[name, value] as const];
    });
    const settled = <T extends Partial<Gav> & HasLocation>(one: T): T => this.named(one);
    return {
      ...mapCoordinates(model, settled),
      parent: parent && this.named(parent, true),
      properties: { ...properties, ...Object.fromEntries(given) },
      profiles: profiles?.map((profile) => ({
        ...mapCoordinates(profile, settled),
        mixins: profile.mixins?.map((mixin) => this.named(mixin, true)),
      })),
      mixins: mixins?.map((mixin) => this.named(mixin, true)),
      packagings: packagings?.map((template) => ({
        ...template,
        plugins: mapPlugins(template.plugins, settled),
        dependencies: template.dependencies?.map(settled),
      })),
    };
  }

  /** Keeps other properties, as a child may give them other values. `isInherited` is true for a parent or a mix-in. */
  private named<T extends Partial<Gav> & HasLocation>(named: T, isInherited = false): T {
    const { groupId = "", artifactId = "", version: written, at } = named;
    if (written === undefined) return named;
    const name = this.expander.expand(gaOf({ groupId, artifactId }), at);
    const built = this.members.filter((gav) => gaOf(gav) === name).map(({ version }) => version);
    if (built.length === 0 && !isInherited) return named;
    // In a child elsewhere, ${project.version} would be the child's. Maven gets this one from the consumer POM.
    if (this.readAt === "elsewhere" && !isInherited && written === "${project.version}")
      return {
        ...named,
        groupId: this.expander.expand(groupId, at) || undefined,
        version: this.module.gav.version,
      };
    const wanted = this.expander.expand(written, at);
    const stem = wanted.endsWith(SNAPSHOT) && !built.includes(wanted) && wanted.slice(0, -SNAPSHOT.length);
    const branched = built.find((one) => stem && one.startsWith(`${stem}-`) && one.endsWith(SNAPSHOT));
    if (branched) return { ...named, version: branched };
    return this.readAt === "elsewhere" && written.match(CI_FRIENDLY) ? { ...named, version: wanted } : named;
  }
}
