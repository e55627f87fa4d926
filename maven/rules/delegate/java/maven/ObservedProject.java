package bygg.maven;

import bygg.observer.Observer;
import java.io.File;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.Set;
import java.util.function.BooleanSupplier;
import java.util.function.Predicate;
import java.util.function.Supplier;
import org.apache.maven.artifact.Artifact;
import org.apache.maven.lifecycle.internal.LifecycleDependencyResolver;
import org.apache.maven.model.DependencyManagement;
import org.apache.maven.model.Model;
import org.apache.maven.model.PluginContainer;
import org.apache.maven.model.Profile;
import org.apache.maven.model.Resource;
import org.apache.maven.project.MavenProject;

/**
 * A project that tells the observer which parts of its state a plugin asks for, by their names in maven/job/values.ts.
 * Its POM as written, and its parent, are read only if a plugin asks for them, which few do.
 */
public final class ObservedProject extends MavenProject {
  private static final String MAIN_ARTIFACT = "artifacts:main";
  private static final ThreadLocal<Boolean> IS_COPYING = ThreadLocal.withInitial(() -> false);

  Supplier<Model> original;
  Supplier<MavenProject> outsideParent;
  BooleanSupplier hasUrl = () -> true;
  Runnable loadReactor = () -> {};
  Predicate<String> isModule = other -> false;
  private final String id;
  private final String gav;
  private final boolean isCurrent;
  /** Maven 4 has no way to remove a source root, so plugins look for this field in the project's own class. */
  private Object sources;
  /** The original model that the goals were given, and a copy that they cannot change. */
  private Model givenOriginal;
  private Model untouchedOriginal;

  ObservedProject(String id, boolean isCurrent) {
    this.id = withoutVersion(id);
    this.gav = id;
    this.isCurrent = isCurrent;
    try {
      sources = Reflection.field(MavenProject.class, "sources").get(this);
    } catch (ReflectiveOperationException older) {
      // Maven 3 has lists of paths, which plugins can change.
    }
  }

  /** From now on, a use of the parts that ../../models.ts trims from a step's key counts as a read of the whole POM. */
  void watchTrimmedParts() {
    Model model = getModel();
    model.setProfiles(new ObservedList<>(model.getProfiles(), this::notePom));
    DependencyManagement managed = model.getDependencyManagement();
    if (managed != null) managed.setDependencies(new ObservedList<>(managed.getDependencies(), this::notePom));
    for (PluginContainer section : new PluginContainer[] {model.getBuild(), model.getBuild().getPluginManagement()}) {
      if (section == null) continue;
      section.setPlugins(new ObservedList<>(section.getPlugins(), this::notePom));
      section.flushPluginMap();
    }
    model.setProperties(new ObservedProperties(model.getProperties()));
  }

  @Override
  public List<Profile> getActiveProfiles() {
    notePom();
    return super.getActiveProfiles();
  }

  @Override
  public Map<String, List<String>> getInjectedProfileIds() {
    if (!IS_COPYING.get()) Observer.note("value", "profiles." + gav);
    return super.getInjectedProfileIds();
  }

  @Override
  public Map<String, Artifact> getManagedVersionMap() {
    notePom();
    return super.getManagedVersionMap();
  }

  @Override
  public Set<Artifact> getPluginArtifacts() {
    notePom();
    return super.getPluginArtifacts();
  }

  @Override
  public Map<String, Artifact> getPluginArtifactMap() {
    notePom();
    return super.getPluginArtifactMap();
  }

  @Override
  public synchronized Model getOriginalModel() {
    note("value", "originalModel");
    if (super.getOriginalModel() == null && original != null) {
      setOriginalModel(original.get());
      markOriginal();
    }
    return super.getOriginalModel();
  }

  /** Takes the original model as it is now for the one that the goals start with. */
  synchronized void markOriginal() {
    givenOriginal = super.getOriginalModel();
    untouchedOriginal = givenOriginal == null ? null : givenOriginal.clone();
  }

  /** Returns the original model if a goal has replaced it or changed it in place, and otherwise null. */
  synchronized Model changedOriginal() {
    Model now = super.getOriginalModel();
    if (now == null) return null;
    return now == givenOriginal && OriginalModel.of(now).isSameAs(OriginalModel.of(untouchedOriginal)) ? null : now;
  }

  @Override
  public synchronized MavenProject getParent() {
    Supplier<MavenProject> find = outsideParent;
    outsideParent = null;
    if (find != null) setParent(find.get());
    return super.getParent();
  }

  @Override
  public boolean hasParent() {
    return getModel().getParent() != null;
  }

  @Override
  public String getUrl() {
    return super.getUrl() == null || hasUrl.getAsBoolean() ? super.getUrl() : null;
  }

  @Override
  public List<MavenProject> getCollectedProjects() {
    if (LazySession.isAskedByPlugin()) loadReactor.run();
    return super.getCollectedProjects();
  }

  /** Before any goal, Maven takes the artifact of every module. It uses only those that it then gives a project. */
  @Override
  public Artifact getArtifact() {
    if (LazySession.STACK.getCallerClass() != LifecycleDependencyResolver.class) note("value", MAIN_ARTIFACT);
    return super.getArtifact();
  }

  @Override
  public void setResolvedArtifacts(Set<Artifact> artifacts) {
    for (Artifact one : artifacts == null ? Set.<Artifact>of() : artifacts) {
      String other = one.getGroupId() + ":" + one.getArtifactId() + ":" + one.getVersion();
      if (isModule.test(other)) Observer.note("value", withoutVersion(other) + "/" + MAIN_ARTIFACT);
    }
    super.setResolvedArtifacts(artifacts);
  }

  @Override
  public List<Artifact> getAttachedArtifacts() {
    note("values", "artifacts:");
    return super.getAttachedArtifacts();
  }

  /** The current project's properties are observed one by one, and another project's as a whole. */
  @Override
  public Properties getProperties() {
    if (!isCurrent) note("values", "properties:");
    return super.getProperties();
  }

  @Override
  public List<String> getCompileSourceRoots() {
    note("value", "sourceRoots");
    return super.getCompileSourceRoots();
  }

  @Override
  public List<String> getTestCompileSourceRoots() {
    note("value", "testSourceRoots");
    return super.getTestCompileSourceRoots();
  }

  @Override
  public void addCompileSourceRoot(String path) {
    note("value", "sourceRoots");
    super.addCompileSourceRoot(path);
  }

  @Override
  public void addTestCompileSourceRoot(String path) {
    note("value", "testSourceRoots");
    super.addTestCompileSourceRoot(path);
  }

  @Override
  public List<Resource> getResources() {
    note("value", "resources");
    return super.getResources();
  }

  @Override
  public List<Resource> getTestResources() {
    note("value", "testResources");
    return super.getTestResources();
  }

  @Override
  public File getFile() {
    note("value", "pomFile");
    return super.getFile();
  }

  /** Maven's archiver copies the project that it packs. The copy reports its own reads, so copying counts as none. */
  @Override
  public MavenProject clone() {
    boolean was = IS_COPYING.get();
    IS_COPYING.set(true);
    try {
      return super.clone();
    } finally {
      IS_COPYING.set(was);
    }
  }

  private static String withoutVersion(String id) {
    return id.substring(0, id.indexOf(':', id.indexOf(':') + 1));
  }

  private void notePom() {
    Observer.note("value", "pom." + gav);
  }

  private void note(String kind, String part) {
    if (!IS_COPYING.get()) Observer.note(kind, id + "/" + part);
  }
}
