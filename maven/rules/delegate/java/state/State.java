package bygg.maven;

import com.google.gson.Gson;
import java.io.File;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
import java.util.function.Consumer;
import org.apache.maven.artifact.Artifact;
import org.apache.maven.artifact.DefaultArtifact;
import org.apache.maven.artifact.handler.ArtifactHandler;
import org.apache.maven.artifact.handler.DefaultArtifactHandler;
import org.apache.maven.artifact.handler.manager.ArtifactHandlerManager;
import org.apache.maven.model.Build;
import org.apache.maven.model.Dependency;
import org.apache.maven.model.Resource;
import org.apache.maven.project.MavenProject;

/** The parts of a project that one goal may change for later goals. A field is null if it is unchanged. */
final class State {
  private static final String MAIN = "main";
  private static final Gson GSON = new Gson();

  Map<String, String> properties;
  Map<String, ArtifactState> artifacts;
  List<String> sourceRoots;
  List<String> testSourceRoots;
  List<ResourceState> resources;
  List<ResourceState> testResources;
  String pomFile;
  String finalName;
  /** The methods here leave it alone, so that it is parsed and compared only for a goal that asks for it. */
  OriginalModel originalModel;

  static final class ArtifactState {
    String type;
    String extension;
    String classifier;
    String file;
  }

  static final class ResourceState {
    String directory;
    String targetPath;
    boolean filtering;
    List<String> includes;
    List<String> excludes;
  }

  static State of(MavenProject project) {
    State state = new State();
    state.properties = new TreeMap<>();
    project.getProperties().forEach((name, value) -> state.properties.put(name.toString(), value.toString()));
    state.artifacts = new TreeMap<>();
    if (project.getArtifact().getFile() != null) state.artifacts.put(MAIN, made(project.getArtifact()));
    for (Artifact artifact : project.getAttachedArtifacts()) {
      if (artifact.getFile() == null) continue;
      ArtifactState made = made(artifact);
      state.artifacts.put(made.classifier + "." + made.extension, made);
    }
    state.sourceRoots = new ArrayList<>(project.getCompileSourceRoots());
    state.testSourceRoots = new ArrayList<>(project.getTestCompileSourceRoots());
    state.resources = folders(project, project.getResources());
    state.testResources = folders(project, project.getTestResources());
    state.pomFile = project.getFile().getAbsolutePath();
    state.finalName = project.getBuild().getFinalName();
    return state;
  }

  /** Sums up the parts of a model that are not passed on to later steps, so that a change to them can be detected. */
  static String fixedPartOf(MavenProject project) {
    Build build = project.getBuild();
    List<String> parts = new ArrayList<>(Arrays.asList(project.getVersion(), build.getDirectory(), build.getOutputDirectory(), build.getTestOutputDirectory()));
    for (Dependency one : project.getDependencies()) parts.add(one.getManagementKey() + one.getVersion() + one.getScope());
    return parts.toString();
  }

  /** Returns only what differs from an earlier state. */
  State since(State before) {
    State change = new State();
    change.properties = new TreeMap<>(properties);
    change.properties.entrySet().removeIf(entry -> entry.getValue().equals(before.properties.get(entry.getKey())));
    change.artifacts = new TreeMap<>(artifacts);
    change.artifacts.entrySet().removeIf(entry -> changed(entry.getValue(), before.artifacts.get(entry.getKey())) == null);
    change.sourceRoots = changed(sourceRoots, before.sourceRoots);
    change.testSourceRoots = changed(testSourceRoots, before.testSourceRoots);
    change.resources = changed(resources, before.resources);
    change.testResources = changed(testResources, before.testResources);
    change.pomFile = changed(pomFile, before.pomFile);
    change.finalName = changed(finalName, before.finalName);
    return change;
  }

  void applyTo(MavenProject project, ArtifactHandlerManager handlers) {
    if (properties != null) project.getProperties().putAll(properties);
    if (sourceRoots != null) {
      removeAll(project.getCompileSourceRoots(), project, "removeCompileSourceRoot");
      sourceRoots.forEach(project::addCompileSourceRoot);
    }
    if (testSourceRoots != null) {
      removeAll(project.getTestCompileSourceRoots(), project, "removeTestCompileSourceRoot");
      testSourceRoots.forEach(project::addTestCompileSourceRoot);
    }
    if (resources != null) setResources(project, resources(resources), false);
    if (testResources != null) setResources(project, resources(testResources), true);
    if (pomFile != null) project.setPomFile(new File(pomFile));
    if (finalName != null) project.getBuild().setFinalName(finalName);
    if (artifacts == null) return;
    artifacts.forEach((key, made) -> {
      Artifact main = project.getArtifact();
      Artifact artifact = main;
      if (key.equals(MAIN)) {
        if (!made.type.isEmpty() && !main.getArtifactHandler().getExtension().equals(made.extension)) main.setArtifactHandler(handler(made, handlers));
      } else {
        artifact = new DefaultArtifact(main.getGroupId(), main.getArtifactId(), main.getVersionRange(), null,
            made.type, made.classifier.isEmpty() ? null : made.classifier, handler(made, handlers));
        artifact.setResolved(true);
        project.addAttachedArtifact(artifact);
      }
      artifact.setFile(new File(made.file));
    });
  }

  /** Maven 4 keeps a project's resources apart from its model, and can only add to them. */
  static void setResources(MavenProject project, List<Resource> wanted, boolean areOfTests) {
    Consumer<List<Resource>> inModel = areOfTests ? project.getBuild()::setTestResources : project.getBuild()::setResources;
    inModel.accept(new ArrayList<>(wanted));
    List<Resource> present = areOfTests ? project.getTestResources() : project.getResources();
    int count = present.size();
    if (count >= wanted.size()) return;
    wanted.subList(count, wanted.size()).forEach(present::add);
    inModel.accept(new ArrayList<>(wanted));
  }

  /** Newer releases of Maven have a method for it, and hand out lists that must not be changed. */
  private static void removeAll(List<String> roots, MavenProject project, String method) {
    try {
      for (String root : new ArrayList<>(roots)) MavenProject.class.getMethod(method, String.class).invoke(project, root);
    } catch (ReflectiveOperationException older) {
      roots.clear();
    }
  }

  /** The extension that defines a type may not be loaded here, so its file ending is taken as it was. */
  private static ArtifactHandler handler(ArtifactState made, ArtifactHandlerManager handlers) {
    ArtifactHandler known = handlers.getArtifactHandler(made.type);
    if (known.getExtension().equals(made.extension)) return known;
    DefaultArtifactHandler handler = new DefaultArtifactHandler(made.type);
    handler.setExtension(made.extension);
    handler.setLanguage("java");
    handler.setAddedToClasspath(made.extension.equals("jar"));
    return handler;
  }

  private static <T> T changed(T now, T before) {
    return GSON.toJson(now).equals(GSON.toJson(before)) ? null : now;
  }

  private static ArtifactState made(Artifact artifact) {
    ArtifactState made = new ArtifactState();
    made.type = artifact.getType();
    made.extension = artifact.getArtifactHandler().getExtension();
    made.classifier = Objects.toString(artifact.getClassifier(), "");
    made.file = artifact.getFile().toPath().toAbsolutePath().normalize().toString();
    return made;
  }

  private static List<ResourceState> folders(MavenProject project, List<Resource> resources) {
    List<ResourceState> folders = new ArrayList<>();
    for (Resource resource : resources) {
      if (resource.getDirectory() == null) continue;
      ResourceState folder = new ResourceState();
      folder.directory = project.getBasedir().toPath().resolve(resource.getDirectory()).normalize().toString();
      folder.targetPath = resource.getTargetPath();
      folder.filtering = resource.isFiltering();
      folder.includes = new ArrayList<>(resource.getIncludes());
      folder.excludes = new ArrayList<>(resource.getExcludes());
      folders.add(folder);
    }
    return folders;
  }

  private static List<Resource> resources(List<ResourceState> folders) {
    List<Resource> resources = new ArrayList<>();
    for (ResourceState folder : folders) {
      Resource resource = new Resource();
      resource.setDirectory(folder.directory);
      resource.setTargetPath(folder.targetPath);
      resource.setFiltering(folder.filtering);
      resource.setIncludes(new ArrayList<>(folder.includes));
      resource.setExcludes(new ArrayList<>(folder.excludes));
      resources.add(resource);
    }
    return resources;
  }
}
