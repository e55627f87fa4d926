package bygg.maven;

import java.io.File;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.eclipse.aether.RepositorySystemSession;
import org.eclipse.aether.artifact.Artifact;
import org.eclipse.aether.artifact.ArtifactProperties;
import org.eclipse.aether.artifact.ArtifactType;
import org.eclipse.aether.artifact.DefaultArtifact;
import org.eclipse.aether.graph.DefaultDependencyNode;
import org.eclipse.aether.graph.Dependency;
import org.eclipse.aether.graph.DependencyNode;
import org.eclipse.aether.repository.RemoteRepository;
import org.eclipse.aether.util.version.GenericVersionScheme;
import org.eclipse.aether.version.InvalidVersionSpecificationException;

/** Turns the dependencies that the planner resolved into Maven's own trees. */
final class DependencyTrees {
  private static final GenericVersionScheme VERSIONS = new GenericVersionScheme();

  private DependencyTrees() {}

  /** Adds the nodes below the root, each at its depth. They have no files yet, as in a graph that has only been collected. */
  static DependencyNode attach(
      DependencyNode root, List<Job.Node> nodes, List<RemoteRepository> repositories, RepositorySystemSession session) {
    List<DependencyNode> ancestors = new ArrayList<>(List.of(root));
    for (Job.Node node : nodes) {
      DependencyNode child = nodeOf(node, repositories, session);
      DependencyNode parent = ancestors.get(Math.min(node.depth, ancestors.size()) - 1);
      ancestors.subList(ancestors.indexOf(parent) + 1, ancestors.size()).clear();
      parent.getChildren().add(child);
      ancestors.add(child);
    }
    return root;
  }

  static DependencyNode nodeOf(Job.Node node, List<RemoteRepository> repositories, RepositorySystemSession session) {
    Artifact artifact = artifactOf(node, session);
    DefaultDependencyNode made = new DefaultDependencyNode(new Dependency(artifact, node.scope, node.optional));
    made.setRepositories(repositories);
    made.setRequestContext("project");
    made.setData(Job.Node.class, node);
    try {
      made.setVersion(VERSIONS.parseVersion(artifact.getVersion()));
      made.setVersionConstraint(VERSIONS.parseVersionConstraint(artifact.getVersion()));
    } catch (InvalidVersionSpecificationException error) {
      throw new IllegalArgumentException(error);
    }
    return made;
  }

  static Artifact artifactOf(Job.Node node, RepositorySystemSession session) {
    String[] parts = node.artifact.split(":", -1);
    ArtifactType type = session.getArtifactTypeRegistry().get(node.type);
    Map<String, String> properties = new HashMap<>(type == null ? Map.of() : type.getProperties());
    properties.put(ArtifactProperties.TYPE, node.type);
    if (node.scope.equals("system") && node.file != null) properties.put(ArtifactProperties.LOCAL_PATH, node.file);
    return new DefaultArtifact(parts[0], parts[1], parts[3], parts[2], parts[4], properties, (File) null);
  }

  static String idOf(Artifact artifact) {
    return String.join(":", artifact.getGroupId(), artifact.getArtifactId(), artifact.getExtension(),
        artifact.getClassifier(), artifact.getVersion());
  }
}
