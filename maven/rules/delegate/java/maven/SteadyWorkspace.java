package bygg.maven;

import java.io.File;
import java.util.List;
import java.util.function.Consumer;
import org.apache.maven.model.Model;
import org.apache.maven.repository.internal.MavenWorkspaceReader;
import org.eclipse.aether.artifact.Artifact;
import org.eclipse.aether.repository.WorkspaceRepository;

/** The reactor under one identity for all steps. Maven loads a plugin afresh for each workspace that it meets. */
final class SteadyWorkspace implements MavenWorkspaceReader {
  private static final WorkspaceRepository IDENTITY = new WorkspaceRepository("reactor", "bygg");

  /** Null until the projects have been made. */
  MavenWorkspaceReader reactor;
  /** Is told of each artifact first, as it may be of a module that is not made yet. */
  Consumer<Artifact> expect = artifact -> {};

  @Override
  public WorkspaceRepository getRepository() {
    return IDENTITY;
  }

  @Override
  public File findArtifact(Artifact artifact) {
    expect.accept(artifact);
    return reactor == null ? null : reactor.findArtifact(artifact);
  }

  @Override
  public List<String> findVersions(Artifact artifact) {
    expect.accept(artifact);
    return reactor == null ? List.of() : reactor.findVersions(artifact);
  }

  @Override
  public Model findModel(Artifact artifact) {
    expect.accept(artifact);
    return reactor == null ? null : reactor.findModel(artifact);
  }
}
