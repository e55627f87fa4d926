package bygg.maven;

import java.io.File;
import java.io.IOException;
import java.io.StringWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Base64;
import java.util.HashSet;
import java.util.List;
import java.util.Properties;
import java.util.Set;
import org.apache.maven.artifact.handler.ArtifactHandler;
import org.apache.maven.artifact.handler.manager.ArtifactHandlerManager;
import org.apache.maven.execution.MavenExecutionRequest;
import org.apache.maven.execution.MavenSession;
import org.apache.maven.lifecycle.LifecycleExecutor;
import org.apache.maven.model.Dependency;
import org.apache.maven.model.Model;
import org.apache.maven.model.Profile;
import org.apache.maven.model.Resource;
import org.apache.maven.model.io.xpp3.MavenXpp3Writer;
import org.apache.maven.plugin.BuildPluginManager;
import org.apache.maven.plugin.MojoExecution;
import org.apache.maven.project.DefaultDependencyResolutionRequest;
import org.apache.maven.project.DependencyResolutionException;
import org.apache.maven.project.DependencyResolutionRequest;
import org.apache.maven.project.MavenProject;
import org.apache.maven.project.ProjectDependenciesResolver;
import org.apache.maven.toolchain.Toolchain;
import org.apache.maven.toolchain.ToolchainManager;
import org.apache.maven.toolchain.ToolchainPrivate;
import org.codehaus.plexus.PlexusContainer;
import org.eclipse.aether.artifact.Artifact;
import org.eclipse.aether.graph.DependencyNode;

/** Writes down what Maven is about to build. ../../description.ts lists the records. */
@SuppressWarnings("deprecation")
final class Description {
  private final PlexusContainer container;
  private final StringBuilder records = new StringBuilder();
  /** How things stood before any extension saw the session. */
  private final Object listener;
  private final List<String> goals;
  private final Properties system = new Properties();

  Description(MavenExecutionRequest request, PlexusContainer container) {
    this.container = container;
    listener = request.getExecutionListener();
    goals = new ArrayList<>(request.getGoals());
    system.putAll(request.getSystemProperties());
    system.putAll(System.getProperties());
    // It counts as new, since only this Maven knows it.
    system.remove("maven.build.version");
  }

  void write(MavenSession session, Path file) throws Exception {
    add("time", Long.toString(session.getStartTime().getTime()), "");
    if (session.getRequest().getExecutionListener() != listener) add("listens", "", "");
    if (!goals.equals(session.getGoals())) add("interferes", "an extension changes the goals", "");
    if (session.getProjects().size() != session.getAllProjects().size()) add("interferes", "an extension chooses the modules", "");
    Properties user = session.getUserProperties();
    for (String name : user.stringPropertyNames()) add("user", name, user.getProperty(name));
    for (Properties now : List.of(System.getProperties(), session.getSystemProperties())) {
      for (String name : now.stringPropertyNames()) if (!system.containsKey(name)) add("system", name, now.getProperty(name));
    }
    for (MavenProject project : session.getProjects()) {
      session.setCurrentProject(project);
      ClassLoader realm = project.getClassRealm();
      Thread.currentThread().setContextClassLoader(realm != null ? realm : container.getContainerRealm());
      describe(project, session);
      if (Boolean.parseBoolean(System.getenv("BYGG_DESCRIBE_DEPENDENCIES"))) collect(project, session);
      plan(session);
    }
    Files.writeString(file, records);
  }

  private void describe(MavenProject project, MavenSession session) throws Exception {
    Model model = project.getModel().clone();
    // Maven 4 keeps a project's folders apart from its model.
    model.getBuild().setResources(copies(project.getResources()));
    model.getBuild().setTestResources(copies(project.getTestResources()));
    add("project", new File(project.getBasedir(), project.getFile().getName()).getPath(), textOf(model));
    model.getProperties().forEach((name, value) -> {
      if (!value.toString().equals(value.toString().strip())) add("spaced", name.toString(), value.toString());
    });
    add("file", project.getFile().getPath(), Base64.getEncoder().encodeToString(Files.readAllBytes(project.getFile().toPath())));
    for (MavenProject one = project; one != null; one = one.getParent()) {
      if (one.getOriginalModel() != null) add("written", one.getFile() == null ? "" : one.getFile().getPath(), textOf(one.getOriginalModel()));
    }
    for (Profile profile : project.getActiveProfiles()) add("profile", profile.getId(), "");
    project.getInjectedProfileIds().forEach((source, ids) -> add("injected", source, String.join("\n", ids)));
    for (String root : project.getCompileSourceRoots()) add("sourceRoot", root, "");
    for (String root : project.getTestCompileSourceRoots()) add("testSourceRoot", root, "");
    Set<String> types = new HashSet<>();
    for (Dependency dependency : project.getDependencies()) types.add(dependency.getType());
    for (String type : types) {
      ArtifactHandler handler = container.lookup(ArtifactHandlerManager.class).getArtifactHandler(type);
      add("handler", type, handler.isAddedToClasspath() + " " + handler.getExtension());
    }
  }

  /** Reads only POMs, as the filter takes no artifact. */
  private void collect(MavenProject project, MavenSession session) throws Exception {
    DependencyResolutionRequest request = new DefaultDependencyResolutionRequest(project, session.getRepositorySession());
    try {
      DependencyNode root = container.lookup(ProjectDependenciesResolver.class).resolve(request.setResolutionFilter((node, parents) -> false)).getDependencyGraph();
      add("collected", "", "");
      addChildren(root, 0);
    } catch (DependencyResolutionException error) {
      add("collected", error.getMessage(), "");
    }
  }

  private void addChildren(DependencyNode parent, int depth) {
    for (DependencyNode node : parent.getChildren()) {
      Artifact artifact = node.getArtifact();
      // A snapshot is known by the name that it was asked for by, and not by that of its latest build.
      boolean isLatest = node.getVersion() != null && node.getVersion().toString().endsWith("SNAPSHOT");
      add("dependency", Integer.toString(depth), String.join("\n", artifact.getGroupId(), artifact.getArtifactId(),
          isLatest ? artifact.getBaseVersion() : artifact.getVersion(), artifact.getProperty("type", artifact.getExtension()),
          artifact.getExtension(), artifact.getClassifier(), node.getDependency().getScope(),
          Boolean.toString(node.getDependency().isOptional()), artifact.getProperty("localPath", "")));
      addChildren(node, depth + 1);
    }
  }

  /** Lists the current project's goals, and runs those that only choose a toolchain. */
  private void plan(MavenSession session) throws Exception {
    LifecycleExecutor lifecycles = container.lookup(LifecycleExecutor.class);
    String[] phases = System.getenv("BYGG_DESCRIBE_PHASES").split(" ");
    if (phases[0].isEmpty()) return;
    for (MojoExecution execution : lifecycles.calculateExecutionPlan(session, false, phases).getMojoExecutions()) {
      String plugin = execution.getGroupId() + ":" + execution.getArtifactId();
      add("execution", plugin + ":" + execution.getGoal(), execution.getLifecyclePhase() + " " + execution.getExecutionId());
      if (!execution.getArtifactId().matches(System.getenv("BYGG_DESCRIBE_CHOOSERS"))) continue;
      String goal = plugin + ":" + execution.getVersion() + ":" + execution.getGoal() + "@" + execution.getExecutionId();
      MojoExecution configured = lifecycles.calculateExecutionPlan(session, goal).getMojoExecutions().get(0);
      container.lookup(BuildPluginManager.class).executeMojo(session, configured);
      ToolchainManager toolchains = container.lookup(ToolchainManager.class);
      Toolchain chosen = toolchains.getToolchainFromBuildContext("jdk", session);
      String java = chosen == null ? null : chosen.findTool("java");
      String version = chosen == null ? "" : ((ToolchainPrivate) chosen).getModel().getProvides().getProperty("version", "");
      add("chose", java == null ? "" : new File(java).getParentFile().getParent(), version);
      for (String type : session.getRequest().getToolchains().keySet()) {
        boolean isOther = !type.equals("jdk") && toolchains.getToolchainFromBuildContext(type, session) != null;
        if (isOther) add("interferes", execution.getArtifactId() + " chooses a toolchain of the type " + type, "");
      }
    }
  }

  private static List<Resource> copies(List<Resource> resources) {
    List<Resource> copies = new ArrayList<>();
    for (Resource resource : resources) {
      Resource copy = new Resource();
      copy.setDirectory(resource.getDirectory());
      copy.setTargetPath(resource.getTargetPath());
      if (resource.isFiltering()) copy.setFiltering(true);
      copy.setIncludes(new ArrayList<>(resource.getIncludes()));
      copy.setExcludes(new ArrayList<>(resource.getExcludes()));
      copies.add(copy);
    }
    return copies;
  }

  private static String textOf(Model model) throws IOException {
    StringWriter text = new StringWriter();
    new MavenXpp3Writer().write(text, model);
    // The file is in UTF-8, whatever the POM was in.
    return text.toString().replaceFirst("^<\\?xml[^>]*>", "");
  }

  private void add(String kind, String subject, String detail) {
    records.append(kind).append('\0').append(subject).append('\0').append(detail).append('\0');
  }
}
