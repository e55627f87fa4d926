package bygg.maven;

import java.io.File;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import org.apache.maven.model.Plugin;
import org.apache.maven.plugin.PluginResolutionException;
import org.apache.maven.plugin.internal.PluginDependenciesResolver;
import org.eclipse.aether.RepositorySystemSession;
import org.eclipse.aether.artifact.Artifact;
import org.eclipse.aether.graph.DependencyFilter;
import org.eclipse.aether.graph.DependencyNode;
import org.eclipse.aether.repository.RemoteRepository;

/** Gives Maven the plugins' classpaths from the step's inputs. Any other plugin, as in a fork, is resolved as standard. */
final class PlannedPlugins implements PluginDependenciesResolver {
  private final PluginDependenciesResolver standard;
  Map<String, List<Job.Node>> table = Map.of();

  PlannedPlugins(PluginDependenciesResolver standard) {
    this.standard = standard;
  }

  @Override
  public Artifact resolve(Plugin plugin, List<RemoteRepository> repositories, RepositorySystemSession session)
      throws PluginResolutionException {
    List<Job.Node> nodes = table.get(plugin.getId());
    if (nodes == null) return standard.resolve(plugin, repositories, session);
    return DependencyTrees.artifactOf(nodes.get(0), session).setFile(new File(nodes.get(0).file));
  }

  @Override
  public DependencyNode resolve(
      Plugin plugin, Artifact artifact, DependencyFilter filter, List<RemoteRepository> repositories, RepositorySystemSession session)
      throws PluginResolutionException {
    List<Job.Node> nodes = table.get(plugin.getId());
    if (nodes == null) return standard.resolve(plugin, artifact, filter, repositories, session);
    DependencyNode root = DependencyTrees.nodeOf(nodes.get(0), repositories, session);
    giveFiles(DependencyTrees.attach(root, nodes.subList(1, nodes.size()), repositories, session), new ArrayDeque<>(), filter);
    return root;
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
