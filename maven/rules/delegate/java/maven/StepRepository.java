package bygg.maven;

import java.io.File;
import java.io.IOException;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.UnaryOperator;
import org.apache.maven.artifact.repository.ArtifactRepository;
import org.apache.maven.artifact.repository.MavenArtifactRepository;
import org.apache.maven.artifact.repository.metadata.Versioning;
import org.apache.maven.artifact.repository.metadata.io.xpp3.MetadataXpp3Writer;
import org.eclipse.aether.RepositorySystemSession;
import org.eclipse.aether.artifact.Artifact;
import org.eclipse.aether.artifact.DefaultArtifact;
import org.eclipse.aether.metadata.Metadata;
import org.eclipse.aether.repository.LocalArtifactRegistration;
import org.eclipse.aether.repository.LocalArtifactRequest;
import org.eclipse.aether.repository.LocalArtifactResult;
import org.eclipse.aether.repository.LocalMetadataRegistration;
import org.eclipse.aether.repository.LocalMetadataRequest;
import org.eclipse.aether.repository.LocalMetadataResult;
import org.eclipse.aether.repository.LocalRepository;
import org.eclipse.aether.repository.LocalRepositoryManager;
import org.eclipse.aether.repository.RemoteRepository;

/**
 * A local repository that has everything: the step's inputs, and whatever else the worker can fetch. So Maven
 * itself stays offline and has no credentials.
 */
final class StepRepository implements LocalRepositoryManager {
  private final LocalRepositoryManager folder;
  private final UnaryOperator<String> worker;
  private final Map<String, Optional<File>> files = new ConcurrentHashMap<>();
  private final Set<String> modules = new HashSet<>();

  private static final class Answer {
    String path;
    List<String> versions;
    String error;
  }

  StepRepository(LocalRepositoryManager folder, Job job, UnaryOperator<String> worker) {
    this.folder = folder;
    this.worker = worker;
    for (Job.Project project : job.projects) {
      modules.add(project.id);
      if (project.dependencies != null) project.dependencies.forEach(this::offer);
    }
    job.plugins.values().forEach(nodes -> nodes.forEach(this::offer));
  }

  private void offer(Job.Node node) {
    if (node.file != null) files.put(node.artifact, Optional.of(new File(node.file)));
  }

  @Override
  public LocalArtifactResult find(RepositorySystemSession session, LocalArtifactRequest request) {
    return Unobserved.get(() -> findArtifact(session, request));
  }

  private LocalArtifactResult findArtifact(RepositorySystemSession session, LocalArtifactRequest request) {
    Artifact artifact = request.getArtifact();
    String id = DependencyTrees.idOf(artifact);
    Optional<File> file = files.get(id);
    if (file == null) {
      LocalArtifactResult installed = folder.find(session, request);
      // An old copy of a module must never stand in for what this build makes.
      String module = artifact.getGroupId() + ":" + artifact.getArtifactId() + ":" + artifact.getBaseVersion();
      if (installed.isAvailable() || modules.contains(module) || worker == null) return installed;
      file = Optional.ofNullable(ask("file", id, request.getRepositories()).path).map(File::new);
      file.ifPresent(fetched -> link(fetched, folder.getPathForLocalArtifact(artifact)));
      files.put(id, file);
    }
    LocalArtifactResult result = new LocalArtifactResult(request).setAvailable(file.isPresent()).setFile(file.orElse(null));
    return request.getRepositories().isEmpty() ? result : result.setRepository(request.getRepositories().get(0));
  }

  @Override
  public LocalMetadataResult find(RepositorySystemSession session, LocalMetadataRequest request) {
    return Unobserved.get(() -> findMetadata(session, request));
  }

  private LocalMetadataResult findMetadata(RepositorySystemSession session, LocalMetadataRequest request) {
    Metadata metadata = request.getMetadata();
    boolean isListOfVersions = !metadata.getArtifactId().isEmpty() && metadata.getVersion().isEmpty();
    if (request.getRepository() != null && isListOfVersions && worker != null) {
      String name = metadata.getGroupId() + ":" + metadata.getArtifactId();
      List<String> versions = ask("versions", name, List.of(request.getRepository())).versions;
      String path = getPathForRemoteMetadata(metadata, request.getRepository(), request.getContext());
      if (versions != null) write(versions, getRepository().getBasedir().toPath().resolve(path));
    }
    return folder.find(session, request);
  }

  private Answer ask(String kind, String subject, List<RemoteRepository> repositories) {
    List<Map<String, Object>> remotes = new ArrayList<>();
    for (RemoteRepository remote : repositories) {
      remotes.add(Map.of("id", remote.getId(), "url", remote.getUrl(),
          "releases", remote.getPolicy(false).isEnabled(), "snapshots", remote.getPolicy(true).isEnabled()));
    }
    String question = Driver.GSON.toJson(Map.of(kind, subject, "repositories", remotes));
    Answer answer = Driver.GSON.fromJson(worker.apply(question), Answer.class);
    if (answer.error != null) System.out.println("[WARNING] " + answer.error);
    return answer;
  }

  /** The same repository for plugins that were written for Maven 2. */
  ArtifactRepository asLegacy(ArtifactRepository plain) {
    return new MavenArtifactRepository(plain.getId(), plain.getUrl(), plain.getLayout(), plain.getSnapshots(), plain.getReleases()) {
      @Override
      public String pathOf(org.apache.maven.artifact.Artifact artifact) {
        linkGiven(artifact.getGroupId(), artifact.getArtifactId(), artifact.getVersion());
        return super.pathOf(artifact);
      }
    };
  }

  /** Links an artifact's files only when a path is asked for, as a step may have hundreds. All are linked, as the caller may change the extension. */
  private void linkGiven(String group, String name, String version) {
    if (worker == null || modules.contains(group + ":" + name + ":" + version)) return;
    files.forEach((id, file) -> {
      if (!id.startsWith(group + ":" + name + ":") || !id.endsWith(":" + version)) return;
      String[] parts = id.split(":");
      Artifact artifact = new DefaultArtifact(group, name, parts[3], parts[2], version);
      file.ifPresent(given -> link(given, folder.getPathForLocalArtifact(artifact)));
    });
  }

  /** Some plugins work out where a file must be, instead of asking. */
  private void link(File file, String path) {
    Path place = getRepository().getBasedir().toPath().resolve(path);
    try {
      Files.createDirectories(place.getParent());
      if (!Files.exists(place, LinkOption.NOFOLLOW_LINKS)) Files.createSymbolicLink(place, file.toPath());
    } catch (IOException anotherThreadWasFirst) {
      // The link is only a convenience.
    }
  }

  private static void write(List<String> versions, Path file) {
    Versioning versioning = new Versioning();
    for (String version : versions) {
      versioning.addVersion(version);
      versioning.setLatest(version);
      if (!version.endsWith("SNAPSHOT")) versioning.setRelease(version);
    }
    versioning.setLastUpdated("20000101000000");
    org.apache.maven.artifact.repository.metadata.Metadata list = new org.apache.maven.artifact.repository.metadata.Metadata();
    list.setVersioning(versioning);
    try {
      Files.createDirectories(file.getParent());
      try (OutputStream out = Files.newOutputStream(file)) {
        new MetadataXpp3Writer().write(out, list);
      }
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }

  @Override
  public LocalRepository getRepository() {
    return folder.getRepository();
  }

  @Override
  public String getPathForLocalArtifact(Artifact artifact) {
    linkGiven(artifact.getGroupId(), artifact.getArtifactId(), artifact.getVersion());
    return folder.getPathForLocalArtifact(artifact);
  }

  @Override
  public String getPathForRemoteArtifact(Artifact artifact, RemoteRepository repository, String context) {
    return folder.getPathForRemoteArtifact(artifact, repository, context);
  }

  @Override
  public String getPathForLocalMetadata(Metadata metadata) {
    return folder.getPathForLocalMetadata(metadata);
  }

  @Override
  public String getPathForRemoteMetadata(Metadata metadata, RemoteRepository repository, String context) {
    return folder.getPathForRemoteMetadata(metadata, repository, context);
  }

  @Override
  public void add(RepositorySystemSession session, LocalArtifactRegistration request) {
    folder.add(session, request);
  }

  @Override
  public void add(RepositorySystemSession session, LocalMetadataRegistration request) {
    folder.add(session, request);
  }
}
