package bygg.maven;

import java.io.File;
import java.util.List;
import java.util.function.Consumer;
import org.eclipse.aether.artifact.Artifact;
import org.eclipse.aether.repository.WorkspaceReader;
import org.eclipse.aether.repository.WorkspaceRepository;

/** Shows Maven each step's reactor under the same identity, because Maven reloads its plugins whenever that changes. */
class StableWorkspaceReader implements WorkspaceReader {
  private static final WorkspaceRepository IDENTITY = new WorkspaceRepository("reactor", "bygg");

  /** Null until the projects have been made. */
  WorkspaceReader reactor;
  /** Is called before each lookup, as the artifact may belong to a module that is not loaded yet. */
  Consumer<Artifact> beforeLookup = artifact -> {};

  @Override
  public WorkspaceRepository getRepository() {
    return IDENTITY;
  }

  @Override
  public File findArtifact(Artifact artifact) {
    beforeLookup.accept(artifact);
    return reactor == null ? null : reactor.findArtifact(artifact);
  }

  @Override
  public List<String> findVersions(Artifact artifact) {
    beforeLookup.accept(artifact);
    return reactor == null ? List.of() : reactor.findVersions(artifact);
  }
}
