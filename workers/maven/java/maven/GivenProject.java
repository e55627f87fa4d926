package bygg.maven;

import bygg.observer.Observer;
import java.io.File;
import java.util.List;
import java.util.Properties;
import java.util.function.BooleanSupplier;
import java.util.function.Supplier;
import org.apache.maven.artifact.Artifact;
import org.apache.maven.model.Model;
import org.apache.maven.model.Resource;
import org.apache.maven.project.MavenProject;

/**
 * A project that tells the observer which parts of its state a plugin asks for, by their names in core/maven/values.ts.
 * Its POM as written, and its parent, are read only if a plugin asks. Few do.
 */
public final class GivenProject extends MavenProject {
  Supplier<Model> original;
  Supplier<MavenProject> outsideParent;
  BooleanSupplier hasUrl = () -> true;
  Runnable makeAll = () -> {};
  private final String id;
  private final boolean isCurrent;

  GivenProject(String id, boolean isCurrent) {
    this.id = id;
    this.isCurrent = isCurrent;
  }

  @Override
  public synchronized Model getOriginalModel() {
    if (super.getOriginalModel() == null && original != null) setOriginalModel(original.get());
    return super.getOriginalModel();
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
    if (GivenSession.isAskedByPlugin()) makeAll.run();
    return super.getCollectedProjects();
  }

  @Override
  public Artifact getArtifact() {
    note("value", "artifacts:main");
    return super.getArtifact();
  }

  @Override
  public List<Artifact> getAttachedArtifacts() {
    note("values", "artifacts:");
    return super.getAttachedArtifacts();
  }

  /** The current project's are observed name by name. */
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

  private void note(String kind, String part) {
    Observer.note(kind, id + "/" + part);
  }
}
