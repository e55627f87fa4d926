package bygg.maven;

import static java.nio.charset.StandardCharsets.UTF_8;
import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.io.StringReader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.maven.artifact.Artifact;
import org.apache.maven.artifact.handler.manager.ArtifactHandlerManager;
import org.apache.maven.artifact.repository.ArtifactRepository;
import org.apache.maven.bridge.MavenRepositorySystem;
import org.apache.maven.model.Dependency;
import org.apache.maven.model.DistributionManagement;
import org.apache.maven.model.InputSource;
import org.apache.maven.model.Model;
import org.apache.maven.model.Parent;
import org.apache.maven.model.Plugin;
import org.apache.maven.model.Profile;
import org.apache.maven.model.Repository;
import org.apache.maven.model.io.xpp3.MavenXpp3ReaderEx;
import org.apache.maven.project.DefaultProjectBuildingRequest;
import org.apache.maven.project.MavenProject;
import org.apache.maven.project.MavenProjectHelper;
import org.apache.maven.project.ProjectBuilder;
import org.apache.maven.project.ProjectBuildingException;
import org.apache.maven.project.ProjectBuildingHelper;
import org.apache.maven.project.ProjectBuildingRequest;
import org.apache.maven.project.ProjectRealmCache;
import org.codehaus.plexus.PlexusContainer;
import org.codehaus.plexus.util.xml.pull.XmlPullParserException;

/** Makes Maven's projects from the effective models that the planner wrote. */
final class ProjectFactory {
  private static final int MODELS_KEPT = 400;

  private final MavenRepositorySystem system;
  private final ProjectBuildingHelper helper;
  private final ProjectBuilder builder;
  private final MavenProjectHelper attacher;
  private final ArtifactHandlerManager handlers;
  private final Map<String, Model> parsed =
      new LinkedHashMap<>(16, 0.75f, true) {
        @Override
        protected boolean removeEldestEntry(Map.Entry<String, Model> eldest) {
          return size() > MODELS_KEPT;
        }
      };

  ProjectFactory(PlexusContainer container) throws Exception {
    system = container.lookup(MavenRepositorySystem.class);
    helper = container.lookup(ProjectBuildingHelper.class);
    builder = container.lookup(ProjectBuilder.class);
    attacher = container.lookup(MavenProjectHelper.class);
    handlers = container.lookup(ArtifactHandlerManager.class);
  }

  /** Makes each project that is not in `projects` yet, and adds it under its id. */
  void add(Job job, List<Job.Project> all, Map<String, MavenProject> projects, ProjectBuildingRequest request) throws Exception {
    List<Job.Project> added = new ArrayList<>(all);
    added.removeIf(given -> projects.containsKey(given.id));
    for (Job.Project given : added) projects.put(given.id, make(job, given, request));
    for (Job.Project given : all) {
      List<MavenProject> collected = new ArrayList<>();
      for (String id : given.collected) collected.add(projects.get(id));
      projects.get(given.id).setCollectedProjects(collected);
    }
    for (Job.Project given : added) {
      ObservedProject project = (ObservedProject) projects.get(given.id);
      if (project.getModel().getParent() != null) setParent(project, projects, request);
      State state = job.states.get(given.id);
      if (state != null) state.applyTo(project, handlers);
      if (state != null && state.originalModel != null) project.original = () -> state.originalModel.toModel(given.id);
      if (given.id.equals(job.module) && job.attached != null) attach(job.attached, project);
    }
  }

  /** Leaves the thread in the project's class loader. */
  void enter(MavenProject project) {
    helper.selectProjectRealm(project);
  }

  private void attach(List<Job.Published> files, MavenProject project) {
    for (Job.Published file : files) attacher.attachArtifact(project, file.type, file.classifier, new File(file.file));
  }

  private ObservedProject make(Job job, Job.Project given, ProjectBuildingRequest request) throws Exception {
    File pom = new File(given.pom);
    Model model = read(job, given);
    model.setPomFile(pom);
    ObservedProject project = new ObservedProject(given.id, given.id.equals(job.module));
    project.setModel(model);
    project.setFile(pom);
    Reflection.callIfPresent(project, "setRootDirectory", Path.class, Path.of(job.configured != null ? job.configured : job.top));
    // This leaves the project's folder as it is.
    if (given.consumerPom != null) project.setPomFile(new File(given.consumerPom));
    File written = project.getFile();
    project.original = () -> written.exists() ? readWritten(written, given.id) : model.clone();
    project.setProjectBuildingRequest(request);
    project.setExecutionRoot(pom.getParentFile().equals(new File(job.top)));
    project.setRemoteArtifactRepositories(helper.createArtifactRepositories(model.getRepositories(), null, request));
    project.setPluginArtifactRepositories(helper.createArtifactRepositories(model.getPluginRepositories(), null, request));

    if (given.id.equals(job.module)) {
      for (Job.Goal goal : job.goals) model.getBuild().getPluginsAsMap().get(goal.plugin).setVersion(goal.version);
      ProjectRealmCache.CacheRecord realm = helper.createProjectRealm(project, model, request);
      project.setClassRealm(realm.getRealm());
      project.setExtensionDependencyFilter(realm.getExtensionArtifactFilter());
      job.passed.forEach(project::addLifecyclePhase);
    } else given.passed.forEach(project::addLifecyclePhase);
    helper.selectProjectRealm(project);
    project.setArtifact(system.createArtifact(model.getGroupId(), model.getArtifactId(), model.getVersion(), null, model.getPackaging()));
    project.addScriptSourceRoot(model.getBuild().getScriptSourceDirectory());
    project.addCompileSourceRoot(model.getBuild().getSourceDirectory());
    project.addTestCompileSourceRoot(model.getBuild().getTestSourceDirectory());
    State.setResources(project, new ArrayList<>(model.getBuild().getResources()), false);
    State.setResources(project, new ArrayList<>(model.getBuild().getTestResources()), true);

    List<Profile> active = new ArrayList<>();
    for (Profile profile : model.getProfiles()) if (given.profiles.contains(profile.getId())) active.add(profile);
    project.setActiveProfiles(active);
    job.injectedProfiles.getOrDefault(given.id, Map.of(given.id, given.profiles)).forEach(project::setInjectedProfileIds);
    addArtifacts(project, model);
    DistributionManagement distribution = model.getDistributionManagement();
    if (distribution != null) {
      project.setReleaseArtifactRepository(destination(distribution.getRepository(), request));
      project.setSnapshotArtifactRepository(destination(distribution.getSnapshotRepository(), request));
    }
    return project;
  }

  private void addArtifacts(MavenProject project, Model model) {
    Set<Artifact> plugins = new LinkedHashSet<>();
    for (Plugin plugin : project.getBuildPlugins()) plugins.add(system.createPluginArtifact(plugin));
    plugins.remove(null);
    project.setPluginArtifacts(plugins);
    project.setReportArtifacts(new LinkedHashSet<>());
    project.setExtensionArtifacts(new LinkedHashSet<>());
    Map<String, Artifact> managed = new HashMap<>();
    if (model.getDependencyManagement() != null) {
      for (Dependency dependency : model.getDependencyManagement().getDependencies()) {
        Artifact artifact = dependency.getVersion() == null ? null : system.createDependencyArtifact(dependency);
        if (artifact != null) managed.put(dependency.getManagementKey(), artifact);
      }
    }
    project.setManagedVersionMap(managed);
  }

  private ArtifactRepository destination(Repository written, ProjectBuildingRequest request) throws Exception {
    if (written == null || written.getId() == null || written.getUrl() == null || written.getUrl().isEmpty()) return null;
    List<ArtifactRepository> one = List.of(MavenRepositorySystem.buildArtifactRepository(written));
    system.injectProxy(request.getRepositorySession(), one);
    system.injectAuthentication(request.getRepositorySession(), one);
    return one.get(0);
  }

  private void setParent(ObservedProject project, Map<String, MavenProject> projects, ProjectBuildingRequest request) {
    Parent named = project.getModel().getParent();
    Artifact artifact = system.createProjectArtifact(named.getGroupId(), named.getArtifactId(), named.getVersion());
    project.setParentArtifact(artifact);
    MavenProject parent = projects.get(named.getGroupId() + ":" + named.getArtifactId() + ":" + named.getVersion());
    if (parent != null) {
      project.setParent(parent);
      project.setParentFile(parent.getFile());
      return;
    }
    project.outsideParent = () -> {
      ProjectBuildingRequest own = new DefaultProjectBuildingRequest(request).setProcessPlugins(false);
      own.setRemoteRepositories(project.getRemoteArtifactRepositories());
      File near = new File(project.getBasedir(), named.getRelativePath()).toPath().normalize().toFile();
      if (near.isDirectory()) near = new File(near, "pom.xml");
      try {
        boolean isNear = !named.getRelativePath().isEmpty() && near.isFile()
            && named.getArtifactId().equals(readWritten(near, "").getArtifactId());
        return (isNear ? builder.build(near, own) : builder.build(artifact, own)).getProject();
      } catch (ProjectBuildingException error) {
        throw new IllegalStateException("cannot read the parent " + named.getId(), error);
      }
    };
  }

  private Model read(Job job, Job.Project given) throws IOException, XmlPullParserException {
    String text = Files.readString(Path.of(given.model), UTF_8);
    for (List<String> place : job.places) {
      text = text.replace(place.get(0), place.get(1).replace("&", "&amp;").replace("<", "&lt;"));
    }
    Model model = parsed.get(text);
    if (model == null) {
      model = new MavenXpp3ReaderEx().read(new StringReader(text), false, sourceOf(given.pom, given.id));
      parsed.put(text, model);
    }
    return model.clone();
  }

  private static Model readWritten(File pom, String id) {
    try (InputStream in = Files.newInputStream(pom.toPath())) {
      Model model = new MavenXpp3ReaderEx().read(in, false, sourceOf(pom.getPath(), id));
      model.setPomFile(pom);
      return model;
    } catch (IOException | XmlPullParserException error) {
      throw new IllegalStateException("cannot read " + pom, error);
    }
  }

  private static InputSource sourceOf(String pom, String id) {
    InputSource source = new InputSource();
    source.setLocation(pom);
    source.setModelId(id);
    return source;
  }
}
