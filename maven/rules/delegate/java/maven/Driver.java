package bygg.maven;

import static bygg.maven.Reflection.field;

import bygg.observer.Observer;
import com.google.gson.Gson;
import com.google.inject.AbstractModule;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.function.ToIntBiFunction;
import java.util.function.UnaryOperator;
import org.apache.maven.exception.DefaultExceptionHandler;
import org.apache.maven.execution.MavenExecutionRequest;
import org.apache.maven.execution.MavenSession;
import org.apache.maven.extension.internal.CoreExports;
import org.apache.maven.extension.internal.CoreExtensionEntry;
import org.apache.maven.lifecycle.LifecycleExecutionException;
import org.apache.maven.lifecycle.internal.LifecycleDependencyResolver;
import org.apache.maven.lifecycle.internal.MojoExecutor;
import org.apache.maven.model.Plugin;
import org.apache.maven.plugin.AbstractMojoExecutionException;
import org.apache.maven.plugin.BuildPluginManager;
import org.apache.maven.plugin.ExtensionRealmCache;
import org.apache.maven.plugin.DefaultPluginRealmCache;
import org.apache.maven.plugin.LegacySupport;
import org.apache.maven.plugin.MojoExecution;
import org.apache.maven.plugin.PluginArtifactsCache;
import org.apache.maven.plugin.PluginDescriptorCache;
import org.apache.maven.plugin.PluginRealmCache;
import org.apache.maven.plugin.descriptor.MojoDescriptor;
import org.apache.maven.plugin.internal.PluginDependenciesResolver;
import org.apache.maven.project.MavenProject;
import org.apache.maven.project.ProjectDependenciesResolver;
import org.apache.maven.project.ProjectRealmCache;
import org.apache.maven.project.artifact.MavenMetadataCache;
import org.apache.maven.project.artifact.ProjectArtifactsCache;
import org.apache.maven.session.scope.internal.SessionScope;
import org.codehaus.plexus.ContainerConfiguration;
import org.codehaus.plexus.DefaultContainerConfiguration;
import org.codehaus.plexus.DefaultPlexusContainer;
import org.codehaus.plexus.PlexusConstants;
import org.codehaus.plexus.classworlds.realm.ClassRealm;
import org.codehaus.plexus.util.xml.Xpp3Dom;
import org.eclipse.aether.DefaultRepositorySystemSession;
import org.eclipse.aether.RepositorySystem;
import org.eclipse.aether.RepositorySystemSession;
import org.eclipse.aether.deployment.DeploymentException;
import org.slf4j.ILoggerFactory;
import org.slf4j.LoggerFactory;

/** Runs some goals of one module in a session of their own. Only the loaded plugins last from one job to the next. */
public final class Driver implements ToIntBiFunction<String, UnaryOperator<String>> {
  static final Gson GSON = new Gson();

  private final ClassRealm core = (ClassRealm) getClass().getClassLoader();
  private final DefaultPlexusContainer container;
  private final PlannedPlugins plugins;
  private final PlannedDependencies dependencies;
  private final EditedGraphs graphs;
  private final ProjectFactory projects;
  private final OwnSessions ownSessions;
  /** The classpath that each loaded plugin has. */
  private final Map<String, String> loaded = new HashMap<>();

  public Driver() throws Exception {
    CoreExtensionEntry exported = CoreExtensionEntry.discoverFrom(core);
    ContainerConfiguration configuration = new DefaultContainerConfiguration().setName("maven");
    configuration.setClassWorld(core.getWorld()).setRealm(core).setClassPathScanning(PlexusConstants.SCANNING_INDEX);
    configuration.setAutoWiring(true).setJSR250Lifecycle(true);
    container = new DefaultPlexusContainer(configuration, new AbstractModule() {
      @Override
      protected void configure() {
        bind(ILoggerFactory.class).toInstance(LoggerFactory.getILoggerFactory());
        bind(CoreExports.class).toInstance(new CoreExports(exported));
        Line.bind(binder());
      }
    });
    container.setLookupRealm(null);
    container.setLoggerManager(Line.startLogging());
    plugins = new PlannedPlugins(container.lookup(PluginDependenciesResolver.class));
    dependencies = new PlannedDependencies(container.lookup(ProjectDependenciesResolver.class), container.lookup(RepositorySystem.class));
    container.addComponent(plugins.asResolver(), PluginDependenciesResolver.class, "default");
    container.addComponent(dependencies, ProjectDependenciesResolver.class, "default");
    // The lifecycle's resolver is wired to Maven's own directly, and never sees a component that is added.
    Object lifecycle = field(MojoExecutor.class, "lifeCycleDependencyResolver").get(container.lookup(MojoExecutor.class));
    field(LifecycleDependencyResolver.class, "dependenciesResolver").set(lifecycle, dependencies);
    graphs = new EditedGraphs(container.lookup(RepositorySystem.class));
    projects = new ProjectFactory(container);
    ownSessions = new OwnSessions(container);
  }

  /** Returns the exit status. It is negative if a plugin threw something unexpected, after which the JVM must not be used again. */
  @Override
  public int applyAsInt(String json, UnaryOperator<String> worker) {
    Thread.currentThread().setContextClassLoader(core);
    Observer.setPaused(true);
    try {
      Job job = GSON.fromJson(json, Job.class);
      flushStaleCaches(job);
      SessionScope scope = container.lookup(SessionScope.class);
      LegacySupport legacy = container.lookup(LegacySupport.class);
      scope.enter();
      try {
        return run(job, open(job, worker, scope, legacy));
      } finally {
        legacy.setSession(null);
        scope.exit();
      }
    } catch (Exception error) {
      throw new IllegalStateException(error);
    }
  }

  private void flushStaleCaches(Job job) throws Exception {
    container.lookup(ProjectArtifactsCache.class).flush();
    container.lookup(MavenMetadataCache.class).flush();
    Map<String, String> wanted = new HashMap<>();
    job.plugins.forEach((id, nodes) -> wanted.put(id, GSON.toJson(nodes)));
    // A folder of classes has the same path whatever is in it.
    boolean hasFolder = job.plugins.values().stream().flatMap(List::stream).anyMatch(node -> node.file.startsWith(job.root + "/"));
    if (hasFolder || plugins.hasFetched || !unload(job.stale) || wanted.keySet().stream().anyMatch(id -> !loaded.getOrDefault(id, wanted.get(id)).equals(wanted.get(id)))) {
      container.lookup(PluginRealmCache.class).flush();
      container.lookup(PluginDescriptorCache.class).flush();
      container.lookup(PluginArtifactsCache.class).flush();
      container.lookup(ProjectRealmCache.class).flush();
      container.lookup(ExtensionRealmCache.class).flush();
      loaded.clear();
      plugins.hasFetched = false;
    }
    loaded.putAll(wanted);
    plugins.table = job.plugins;
  }

  /** Drops the class loaders of these plugins, whose static fields may hide a read from the next step. Returns false if one is also an extension. */
  private boolean unload(List<String> stale) throws Exception {
    Map<?, ?> realms = (Map<?, ?>) field(DefaultPluginRealmCache.class, "cache").get(container.lookup(PluginRealmCache.class));
    for (Iterator<?> records = realms.values().iterator(); records.hasNext(); ) {
      String id = ((PluginRealmCache.CacheRecord) records.next()).getRealm().getId();
      if (stale.stream().noneMatch(plugin -> id.startsWith("plugin>" + plugin))) continue;
      records.remove();
      core.getWorld().disposeRealm(id);
    }
    return stale.stream().allMatch(plugin -> core.getWorld().getClassRealm("extension>" + plugin) == null);
  }

  private LazySession open(Job job, UnaryOperator<String> worker, SessionScope scope, LegacySupport legacy) throws Exception {
    MavenExecutionRequest request = Requests.of(job, container);
    DefaultRepositorySystemSession repositories = Line.repositorySession(container, request, job.release);
    StableWorkspaceReader workspace = new Line.Workspace();
    repositories.setWorkspaceReader(workspace);
    boolean isLocal = job.user != null;
    StepRepository local = new StepRepository(repositories.getLocalRepositoryManager(), job, isLocal ? null : worker);
    repositories.setLocalRepositoryManager(local);
    if (!isLocal) {
      request.setLocalRepository(local.asLegacy(request.getLocalRepository()));
      OwnSessions.confined(repositories);
    }
    ownSessions.redirect(job.usersRepositories, isLocal ? null : local);
    LazySession session = new LazySession(container, repositories, request, job, workspace);
    scope.seed(MavenSession.class, session);
    scope.seed(RepositorySystemSession.class, repositories);
    Line.begin(container, session, scope);
    legacy.setSession(session);
    session.open(projects, worker);
    graphs.follow(job);
    dependencies.clear();
    for (Job.Project given : job.projects) {
      if (given.dependencies != null) dependencies.put(session.made.get(given.id), given.dependencies);
    }
    projects.enter(session.getCurrentProject());
    Toolchains.install(job, session, container);
    return session;
  }

  private int run(Job job, LazySession session) throws Exception {
    Participants participants = new Participants(job, container);
    Observer.setPaused(false);
    participants.start(session);
    Observer.setPaused(true);
    List<MojoExecution> executions = new ArrayList<>();
    for (Job.Goal goal : job.goals) executions.add(prepare(goal, session));
    Callable<?> goals = Line.executorOf(container, session, executions);
    boolean undelivered = false;
    boolean missedField = false;
    session.start();
    Observer.setPaused(false);
    try {
      goals.call();
      return 0;
    } catch (LifecycleExecutionException error) {
      for (String line : new DefaultExceptionHandler().handleException(error).getMessage().split("\n")) {
        System.out.println("[ERROR] " + line);
      }
      Throwable cause = error.getCause();
      for (Throwable link = cause; link != null; link = link.getCause()) {
        undelivered |= link instanceof DeploymentException;
        missedField |= link instanceof NoSuchFieldException;
      }
      if (cause instanceof AbstractMojoExecutionException || cause instanceof org.apache.maven.project.DependencyResolutionException) return 1;
      Throwable origin = cause;
      while (origin != null && origin.getCause() != null) origin = origin.getCause();
      if (origin != null) origin.printStackTrace(System.out);
      return -1;
    } finally {
      participants.end(session);
      Observer.setPaused(true);
      Map<String, Object> result = session.changes();
      result.put("buildFolder", session.made.get(job.module).getBuild().getDirectory());
      result.put("undelivered", undelivered);
      result.put("missedField", missedField);
      Files.writeString(Path.of(job.output), GSON.toJson(result));
    }
  }

  private MojoExecution prepare(Job.Goal goal, MavenSession session) throws Exception {
    MavenProject project = session.getCurrentProject();
    Plugin plugin = project.getPlugin(goal.plugin);
    MojoDescriptor mojo = container.lookup(BuildPluginManager.class)
        .getMojoDescriptor(plugin, goal.goal, project.getRemotePluginRepositories(), session.getRepositorySession());
    if (!goal.forks) mojo.setExecutePhase(null);
    MojoExecution execution = new MojoExecution(mojo, goal.id);
    execution.setLifecyclePhase(goal.phase);
    Line.configure(container, session, execution);
    if (goal.overrides != null) goal.overrides.forEach((name, value) -> override(execution.getConfiguration(), name, value));
    return execution;
  }

  private static void override(Xpp3Dom configuration, String name, String value) {
    if (configuration.getChild(name) == null) configuration.addChild(new Xpp3Dom(name));
    configuration.getChild(name).setValue(value);
  }
}
