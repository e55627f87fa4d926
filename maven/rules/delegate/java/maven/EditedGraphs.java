package bygg.maven;

import java.lang.reflect.Field;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.IdentityHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.eclipse.aether.DefaultRepositorySystemSession;
import org.eclipse.aether.RepositorySystem;
import org.eclipse.aether.RepositorySystemSession;
import org.eclipse.aether.artifact.Artifact;
import org.eclipse.aether.artifact.DefaultArtifact;
import org.eclipse.aether.collection.CollectRequest;
import org.eclipse.aether.collection.CollectResult;
import org.eclipse.aether.collection.DependencyCollectionException;
import org.eclipse.aether.collection.DependencyGraphTransformer;
import org.eclipse.aether.graph.DefaultDependencyNode;
import org.eclipse.aether.graph.Dependency;
import org.eclipse.aether.graph.DependencyNode;
import org.eclipse.aether.graph.Exclusion;
import org.eclipse.aether.impl.DependencyCollector;

/**
 * Some plugins collect a module's graph again, with selectors of their own, or to see the versions that lost. This applies the
 * project's swaps and excludes to such a graph, before its conflicts are settled.
 */
final class EditedGraphs implements DependencyCollector {
  private final DependencyCollector standard;
  private final Map<String, Job.Edits> byModule = new HashMap<>();

  /** Maven's system is wired to its collector directly, and never sees a component that is added. */
  EditedGraphs(RepositorySystem system) throws Exception {
    Field field = Reflection.field(system.getClass(), "dependencyCollector");
    standard = (DependencyCollector) field.get(system);
    field.set(system, this);
  }

  void follow(Job job) {
    byModule.clear();
    for (Job.Project project : job.projects) byModule.put(project.id, project.edits);
  }

  @Override
  public CollectResult collectDependencies(RepositorySystemSession session, CollectRequest request) throws DependencyCollectionException {
    Artifact root = request.getRoot() != null ? request.getRoot().getArtifact() : request.getRootArtifact();
    Job.Edits edits = root == null ? null : byModule.get(nameOf(root) + ":" + root.getBaseVersion());
    if (edits == null || isForReducedPom()) return standard.collectDependencies(session, request);

    // The other collector skips what it expects to lose a conflict, and the winner may yet be dropped.
    DefaultRepositorySystemSession raw = new DefaultRepositorySystemSession(session).setDependencyGraphTransformer(null);
    raw.setConfigProperty("aether.dependencyCollector.impl", "df");
    DependencyGraphTransformer settle = session.getDependencyGraphTransformer();
    return standard.collectDependencies(new DefaultRepositorySystemSession(raw).setDependencyGraphTransformer((graph, context) -> {
      new Editor(edits, raw, request, root).edit(graph, Set.of());
      return settle == null ? graph : settle.transformGraph(graph, context);
    }), request);
  }

    /** Shade collects what a user of its reduced POM would get, and excludes there all that the module lacks. So it must see what the rules drop. */
  private static boolean isForReducedPom() {
    return StackWalker.getInstance().walk(frames -> frames.anyMatch(frame -> frame.getClassName().startsWith("org.apache.maven.plugins.shade.")));
  }

  private static String nameOf(Artifact artifact) {
    return artifact.getGroupId() + ":" + artifact.getArtifactId();
  }

  private final class Editor {
    private final Job.Edits edits;
    private final RepositorySystemSession session;
    private final CollectRequest request;
    private final Artifact root;
    /** Nodes share their lists of children, also in cycles. */
    private final Set<List<DependencyNode>> edited = Collections.newSetFromMap(new IdentityHashMap<>());
    /** A replacement may depend on what it replaces, so each is collected once. */
    private final Map<Dependency, List<DependencyNode>> replacements = new HashMap<>();

    Editor(Job.Edits edits, RepositorySystemSession session, CollectRequest request, Artifact root) {
      this.edits = edits;
      this.session = session;
      this.request = request;
      this.root = root;
    }

    void edit(DependencyNode parent, Set<Exclusion> above) throws DependencyCollectionException {
      List<DependencyNode> children = parent.getChildren();
      if (children.isEmpty() || !edited.add(children)) return;
      List<DependencyNode> kept = new ArrayList<>();
      for (DependencyNode child : children) {
        for (DependencyNode node : swapped(child, above)) {
          if (idsOf(node.getArtifact()).stream().noneMatch(edits.dropped::contains)) kept.add(node);
        }
      }
      children.clear();
      children.addAll(kept);
      for (DependencyNode node : kept) {
        String scope = edits.scopes.get(nameOf(node.getArtifact()));
        if (scope != null) {
          node.setScope(scope);
          ((DefaultDependencyNode) node).setManagedBits(node.getManagedBits() | DependencyNode.MANAGED_SCOPE);
        }
        edit(node, exclusionsBelow(node, above));
      }
    }

    private List<DependencyNode> swapped(DependencyNode node, Set<Exclusion> above) throws DependencyCollectionException {
      String target = idsOf(node.getArtifact()).stream().map(edits.swapped::get).filter(id -> id != null).findFirst().orElse(null);
      if (target == null) return List.of(node);
      String[] parts = target.split(":", 3);
      if (above.stream().anyMatch(one -> fits(one.getGroupId(), parts[0]) && fits(one.getArtifactId(), parts[1]))) return List.of();
      Artifact artifact = new DefaultArtifact(parts[0], parts[1], "", "jar", parts[2], session.getArtifactTypeRegistry().get("jar"));
      Dependency wanted = node.getDependency().setArtifact(artifact).setExclusions(exclusionsBelow(node, above));
      if (!replacements.containsKey(wanted)) {
        CollectRequest alone = new CollectRequest(List.of(wanted), request.getManagedDependencies(), request.getRepositories());
        alone.setRootArtifact(root).setRequestContext(request.getRequestContext());
        replacements.put(wanted, standard.collectDependencies(session, alone).getRoot().getChildren());
      }
      List<DependencyNode> copies = new ArrayList<>();
      for (DependencyNode collected : replacements.get(wanted)) {
        DependencyNode copy = new DefaultDependencyNode(collected);
        copy.setChildren(collected.getChildren());
        copies.add(copy);
      }
      return copies;
    }

    private Set<Exclusion> exclusionsBelow(DependencyNode node, Set<Exclusion> above) {
      Set<Exclusion> all = new LinkedHashSet<>(above);
      all.addAll(node.getDependency().getExclusions());
      return all;
    }

    private List<String> idsOf(Artifact artifact) {
      return List.of(nameOf(artifact) + ":" + artifact.getBaseVersion(), nameOf(artifact) + ":*");
    }

    private boolean fits(String pattern, String name) {
      return pattern.equals("*") || pattern.equals(name);
    }
  }
}
