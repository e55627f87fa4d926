package bygg.maven;

import java.io.File;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import org.apache.maven.model.Plugin;
import org.apache.maven.plugin.internal.PluginDependenciesResolver;
import org.eclipse.aether.RepositorySystemSession;
import org.eclipse.aether.artifact.Artifact;
import org.eclipse.aether.graph.DependencyFilter;
import org.eclipse.aether.graph.DependencyNode;
import org.eclipse.aether.repository.RemoteRepository;
import org.eclipse.aether.resolution.ArtifactRequest;
import org.eclipse.aether.resolution.ArtifactResult;
import org.eclipse.aether.resolution.DependencyRequest;
import org.eclipse.aether.resolution.DependencyResult;

/** Gives Maven the plugins' classpaths from the step's inputs. Any other plugin, as in a fork, is resolved as standard. */
final class PlannedPlugins {
  private final PluginDependenciesResolver standard;
  Map<String, List<Job.Node>> table = Map.of();
  /** A plugin that the planner did not give is loaded. If it stayed so, the next step would not ask for its files or read their pins. */
  boolean hasFetched;

  PlannedPlugins(PluginDependenciesResolver standard) {
    this.standard = standard;
  }

  /** The releases of Maven name the resolver's methods differently, but take and return the same few types. */
  PluginDependenciesResolver asResolver() {
    Class<?>[] types = {PluginDependenciesResolver.class};
    return (PluginDependenciesResolver) Proxy.newProxyInstance(getClass().getClassLoader(), types, (proxy, method, given) -> answer(method, given));
  }

  @SuppressWarnings("unchecked")
  private Object answer(Method method, Object[] given) throws Throwable {
    Plugin plugin = given == null ? null : among(given, Plugin.class);
    List<Job.Node> nodes = plugin == null ? null : table.get(plugin.getId());
    if (nodes == null) {
      hasFetched |= plugin != null;
      try {
        return method.invoke(standard, given);
      } catch (InvocationTargetException error) {
        throw error.getCause();
      }
    }
    RepositorySystemSession session = among(given, RepositorySystemSession.class);
    if (method.getReturnType() == Artifact.class) return DependencyTrees.artifactOf(nodes.get(0), session).setFile(new File(nodes.get(0).file));
    List<RemoteRepository> repositories = among(given, List.class);
    DependencyFilter filter = among(given, DependencyFilter.class);
    DependencyNode root = DependencyTrees.nodeOf(nodes.get(0), repositories, session);
    giveFiles(DependencyTrees.attach(root, nodes.subList(1, nodes.size()), repositories, session), new ArrayDeque<>(), filter);
    return method.getReturnType() == DependencyNode.class ? root : levelByLevel(root, filter);
  }

  private static <T> T among(Object[] given, Class<T> type) {
    return Arrays.stream(given).filter(type::isInstance).map(type::cast).findFirst().orElse(null);
  }

  /** From 3.10 on, a plugin's class path has the nearer dependencies first. */
  private static DependencyResult levelByLevel(DependencyNode root, DependencyFilter filter) throws ReflectiveOperationException {
    List<DependencyNode> nodes = new ArrayList<>(List.of(root));
    for (int i = 0; i < nodes.size(); i++) nodes.addAll(nodes.get(i).getChildren());
    nodes.removeIf(node -> node.getArtifact().getFile() == null);
    List<ArtifactResult> results = new ArrayList<>();
    for (DependencyNode node : nodes) results.add(new ArtifactResult(new ArtifactRequest(node)).setArtifact(node.getArtifact()));
    DependencyResult result = new DependencyResult(new DependencyRequest(root, filter)).setArtifactResults(results);
    Reflection.callIfPresent(result, "setDependencyNodeResults", List.class, nodes);
    return result;
  }

  private static void giveFiles(DependencyNode node, Deque<DependencyNode> parents, DependencyFilter filter) {
    Job.Node given = (Job.Node) node.getData().get(Job.Node.class);
    if (filter == null || filter.accept(node, new ArrayList<>(parents))) {
      node.setArtifact(node.getArtifact().setFile(new File(given.file)));
    }
    parents.push(node);
    for (DependencyNode child : node.getChildren()) giveFiles(child, parents, filter);
    parents.pop();
  }
}
