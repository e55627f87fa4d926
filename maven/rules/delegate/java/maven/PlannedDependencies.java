package bygg.maven;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.maven.RepositoryUtils;
import org.apache.maven.project.DependencyResolutionException;
import org.apache.maven.project.DependencyResolutionRequest;
import org.apache.maven.project.DependencyResolutionResult;
import org.apache.maven.project.MavenProject;
import org.apache.maven.project.ProjectDependenciesResolver;
import org.eclipse.aether.RepositorySystem;
import org.eclipse.aether.RepositorySystemSession;
import org.eclipse.aether.graph.DefaultDependencyNode;
import org.eclipse.aether.graph.Dependency;
import org.eclipse.aether.graph.DependencyNode;
import org.eclipse.aether.resolution.ArtifactResult;
import org.eclipse.aether.resolution.DependencyRequest;

/** Gives Maven the dependencies that the planner chose, so that swaps and locks hold inside any plugin. */
final class PlannedDependencies implements ProjectDependenciesResolver {
  private final ProjectDependenciesResolver standard;
  private final RepositorySystem system;
  private final Map<String, List<Job.Node>> trees = new HashMap<>();

  PlannedDependencies(ProjectDependenciesResolver standard, RepositorySystem system) {
    this.standard = standard;
    this.system = system;
  }

  void clear() {
    trees.clear();
  }

  void put(MavenProject project, List<Job.Node> nodes) {
    trees.put(keyOf(project), nodes);
  }

  /** A plugin may make a project with the same name and other dependencies, as shade does. */
  private static String keyOf(MavenProject project) {
    StringBuilder key = new StringBuilder(project.getId());
    for (org.apache.maven.model.Dependency dependency : project.getDependencies()) {
      key.append(' ').append(dependency.getManagementKey()).append(dependency.getVersion()).append(dependency.getScope());
      key.append(dependency.getExclusions().size());
    }
    return key.toString();
  }

  @Override
  public DependencyResolutionResult resolve(DependencyResolutionRequest request) throws DependencyResolutionException {
    MavenProject project = request.getMavenProject();
    List<Job.Node> nodes = trees.get(keyOf(project));
    if (nodes == null) return standard.resolve(request);

    RepositorySystemSession session = request.getRepositorySession();
    DependencyNode root = new DefaultDependencyNode(RepositoryUtils.toArtifact(project.getArtifact()));
    Result result = new Result(DependencyTrees.attach(root, nodes, project.getRemoteProjectRepositories(), session));
    try {
      result.add(system.resolveDependencies(session, new DependencyRequest(root, request.getResolutionFilter())).getArtifactResults());
      return result;
    } catch (org.eclipse.aether.resolution.DependencyResolutionException error) {
      result.add(error.getResult().getArtifactResults());
      throw new DependencyResolutionException(result, "Could not resolve dependencies for project " + project.getId(), null);
    }
  }

  private static final class Result implements DependencyResolutionResult {
    private final DependencyNode root;
    private final List<Dependency> all = new ArrayList<>();
    private final List<Dependency> resolved = new ArrayList<>();
    private final Map<Dependency, List<Exception>> errors = new HashMap<>();

    Result(DependencyNode root) {
      this.root = root;
    }

    void add(List<ArtifactResult> results) {
      for (ArtifactResult result : results) {
        Dependency dependency = result.getRequest().getDependencyNode().getDependency();
        all.add(dependency);
        if (result.isResolved()) resolved.add(dependency);
        else errors.put(dependency, result.getExceptions());
      }
    }

    @Override
    public DependencyNode getDependencyGraph() {
      return root;
    }

    @Override
    public List<Dependency> getDependencies() {
      return all;
    }

    @Override
    public List<Dependency> getResolvedDependencies() {
      return resolved;
    }

    @Override
    public List<Dependency> getUnresolvedDependencies() {
      return new ArrayList<>(errors.keySet());
    }

    @Override
    public List<Exception> getCollectionErrors() {
      return List.of();
    }

    @Override
    public List<Exception> getResolutionErrors(Dependency dependency) {
      return errors.getOrDefault(dependency, List.of());
    }
  }
}
