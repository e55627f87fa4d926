package bygg.maven;

import bygg.observer.Observer;
import java.lang.reflect.Constructor;
import java.util.AbstractList;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.TreeMap;
import java.util.function.UnaryOperator;
import org.apache.maven.execution.DefaultMavenExecutionResult;
import org.apache.maven.execution.MavenExecutionRequest;
import org.apache.maven.execution.MavenSession;
import org.apache.maven.execution.ProjectDependencyGraph;
import org.apache.maven.graph.DefaultProjectDependencyGraph;
import org.apache.maven.model.Model;
import org.apache.maven.project.MavenProject;
import org.codehaus.plexus.PlexusContainer;
import org.eclipse.aether.RepositorySystemSession;
import org.eclipse.aether.artifact.Artifact;
import org.eclipse.aether.repository.WorkspaceReader;

/**
 * A session that starts with the projects that its goals are expected to need. The rest of the reactor is made when a
 * plugin looks at it, and only then is the step keyed on it.
 */
final class LazySession extends MavenSession {
  static final StackWalker STACK = StackWalker.getInstance(StackWalker.Option.RETAIN_CLASS_REFERENCE);

  /** By id, in the reactor's order. */
  final Map<String, MavenProject> made = new LinkedHashMap<>();
  private final Job job;
  private final StableWorkspaceReader workspace;
  /** Each project's state before the goals ran. */
  private final Map<String, State> states = new HashMap<>();
  private final Map<String, String> fixedParts = new HashMap<>();
  private Map<String, String> userProperties;
  private Map<String, String> systemProperties;
  private ProjectFactory factory;
  private UnaryOperator<String> worker;
  private volatile List<MavenProject> projects = List.of();
  private boolean hasStarted;
  private boolean isReactorLoaded;

  private static final class Reactor {
    List<Job.Project> projects;
    Map<String, State> states;
    List<List<String>> places;
    String error;
  }

  /** Maven injects the list of projects into many plugins that never use it, so it is filled on first use. */
  private final List<MavenProject> lazyProjects =
      new AbstractList<>() {
        @Override
        public MavenProject get(int index) {
          return current().get(index);
        }

        @Override
        public int size() {
          return current().size();
        }

        /** A forked execution puts a copy in its project's place, by an index that loading the reactor may have shifted. */
        @Override
        public MavenProject set(int index, MavenProject project) {
          int place = projects.indexOf(project);
          return projects.set(place < 0 ? index : place, project);
        }

        private List<MavenProject> current() {
          if (hasStarted && !isReactorLoaded && isAskedByPlugin()) loadReactor();
          return projects;
        }
      };

  @SuppressWarnings("deprecation")
  LazySession(PlexusContainer container, RepositorySystemSession repositories, MavenExecutionRequest request, Job job, StableWorkspaceReader workspace) {
    super(container, repositories, request, new DefaultMavenExecutionResult());
    this.job = job;
    this.workspace = workspace;
  }

  /** Whether the nearest caller that is neither the JDK nor this driver is outside Maven's core. */
  static boolean isAskedByPlugin() {
    ClassLoader core = LazySession.class.getClassLoader();
    return STACK.walk(frames -> frames.map(StackWalker.StackFrame::getDeclaringClass)
        .filter(type -> type.getClassLoader() != null && !type.getName().startsWith("bygg.maven."))
        .findFirst().map(type -> type.getClassLoader() != core || type.getName().contains(".introspection.")).orElse(false));
  }

  void open(ProjectFactory factory, UnaryOperator<String> worker) throws Exception {
    this.factory = factory;
    this.worker = worker;
    add(job.projects);
    setCurrentProject(made.get(job.module));
    workspace.beforeLookup = this::loadIfModule;
  }

  /** Marks the start of the goals, from which on every read counts as theirs. */
  void start() {
    hasStarted = ((ObservedRequest) getRequest()).hasStarted = true;
    userProperties = copyOf(getUserProperties());
    systemProperties = copyOf(System.getProperties());
    made.forEach((id, project) -> {
      // In Maven, participants act before any goal, so they cannot undo what an earlier one did.
      State earlier = job.states.get(id);
      if (earlier != null && earlier.originalModel != null) project.setOriginalModel(null);
      ((ObservedProject) project).markOriginal();
    });
    if (job.isTrimmed) for (MavenProject project : made.values()) ((ObservedProject) project).watchTrimmedParts();
    Observer.watch(getUserProperties(), "user");
    Observer.watch(made.get(job.module).getProperties(), "project");
    for (Properties all : List.of(getSystemProperties(), getProjectBuildingRequest().getSystemProperties())) {
      Observer.watch(all, "system");
      Observer.watch(all, "variables");
    }
  }

  /** Returns the changes to the session that later goals must see. */
  Map<String, Object> changes() {
    Map<String, State> changes = new TreeMap<>();
    Map<String, Object> all = new HashMap<>();
    made.forEach((id, project) -> {
      changes.put(id, State.of(project).since(states.get(id)));
      Model original = ((ObservedProject) project).changedOriginal();
      if (original != null) changes.get(id).originalModel = observed(original);
      if (!State.fixedPartOf(project).equals(fixedParts.get(id))) all.put("remodelled", id);
    });
    all.put("changes", changes);
    all.put("askedForToolchains", ((ObservedRequest) getRequest()).askedForToolchains);
    all.put("userProperties", changesIn(userProperties, getUserProperties()));
    all.put("systemProperties", changesIn(systemProperties, System.getProperties()));
    return all;
  }

  @Override
  public List<MavenProject> getProjects() {
    return lazyProjects;
  }

  @Override
  public List<MavenProject> getAllProjects() {
    return lazyProjects;
  }

  @Override
  @SuppressWarnings("deprecation")
  public Map<String, MavenProject> getProjectMap() {
    lazyProjects.size();
    return made;
  }

  @Override
  public ProjectDependencyGraph getProjectDependencyGraph() {
    lazyProjects.size();
    return super.getProjectDependencyGraph();
  }

  /** Loads the reactor if the artifact is one of its modules, so that Maven never takes an old copy from a repository. */
  private void loadIfModule(Artifact artifact) {
    String id = artifact.getGroupId() + ":" + artifact.getArtifactId() + ":" + artifact.getBaseVersion();
    if (!hasStarted || made.containsKey(id)) return;
    Observer.note("value", "reactor." + artifact.getGroupId());
    if (job.groups.getOrDefault(artifact.getGroupId(), List.of()).contains(id)) loadReactor();
  }

  private synchronized void loadReactor() {
    if (isReactorLoaded || !hasStarted) return;
    isReactorLoaded = true;
    Thread thread = Thread.currentThread();
    ClassLoader loader = thread.getContextClassLoader();
    try {
      Unobserved.get(() -> {
        Reactor reactor = Driver.GSON.fromJson(worker.apply("{\"reactor\":true}"), Reactor.class);
        if (reactor.error != null) throw new IllegalStateException(reactor.error);
        if (reactor.projects == null) return null;
        job.states = reactor.states;
        job.places = reactor.places;
        add(reactor.projects);
        return null;
      });
    } finally {
      thread.setContextClassLoader(loader);
    }
  }

  @SuppressWarnings("deprecation")
  private void add(List<Job.Project> given) throws Exception {
    MavenProject current = getCurrentProject();
    factory.add(job, given, made, getProjectBuildingRequest());
    for (Job.Project one : given) {
      ObservedProject project = (ObservedProject) made.remove(one.id);
      made.put(one.id, project);
      project.loadReactor = this::loadReactor;
      project.isModule = made::containsKey;
      states.computeIfAbsent(one.id, id -> State.of(project));
      fixedParts.computeIfAbsent(one.id, id -> State.fixedPartOf(project));
    }
    List<MavenProject> earlier = projects;
    projects = new ArrayList<>(made.values());
    projects.replaceAll(project -> earlier.contains(project) ? earlier.get(earlier.indexOf(project)) : project);
    setProjects(projects);
    setCurrentProject(current);
    setProjectDependencyGraph(new DefaultProjectDependencyGraph(projects));
    JavadocLinks.dropUndocumented(job, projects, made.get(job.module));
    Constructor<?> reader = Class.forName("org.apache.maven.ReactorReader").getDeclaredConstructor(MavenSession.class);
    reader.setAccessible(true);
    workspace.reactor = (WorkspaceReader) reader.newInstance(this);
  }

  /** A goal may have put parts of the effective model into this one without a look at them. They count as read. */
  private static OriginalModel observed(Model model) {
    Observer.setPaused(false);
    try {
      return OriginalModel.of(model);
    } finally {
      Observer.setPaused(true);
    }
  }

  private static Map<String, String> copyOf(Properties properties) {
    Map<String, String> copy = new TreeMap<>();
    for (String name : properties.stringPropertyNames()) copy.put(name, properties.getProperty(name));
    return copy;
  }

  private static Map<String, String> changesIn(Map<String, String> before, Properties properties) {
    Map<String, String> changed = copyOf(properties);
    changed.entrySet().removeAll(before.entrySet());
    return changed;
  }
}
