package bygg.maven;

import com.google.inject.Binder;
import java.util.List;
import java.util.concurrent.Callable;
import org.apache.maven.cli.logging.Slf4jLoggerManager;
import org.apache.maven.execution.MavenExecutionRequest;
import org.apache.maven.execution.MavenSession;
import org.apache.maven.internal.aether.DefaultRepositorySystemSessionFactory;
import org.apache.maven.lifecycle.internal.LifecycleExecutionPlanCalculator;
import org.apache.maven.lifecycle.internal.MojoExecutor;
import org.apache.maven.lifecycle.internal.ProjectIndex;
import org.apache.maven.model.Model;
import org.apache.maven.plugin.MojoExecution;
import org.apache.maven.repository.internal.MavenWorkspaceReader;
import org.apache.maven.rtinfo.RuntimeInformation;
import org.apache.maven.session.scope.internal.SessionScope;
import org.codehaus.plexus.PlexusContainer;
import org.codehaus.plexus.logging.LoggerManager;
import org.eclipse.aether.DefaultRepositorySystemSession;
import org.eclipse.aether.artifact.Artifact;

/** What the driver does differently in Maven 3.9 and 3.10 than in Maven 4. */
final class Line {
  private Line() {}

  static final class Workspace extends StableWorkspaceReader implements MavenWorkspaceReader {
    @Override
    public Model findModel(Artifact artifact) {
      beforeLookup.accept(artifact);
      return reactor == null ? null : ((MavenWorkspaceReader) reactor).findModel(artifact);
    }
  }

  static void bind(Binder binder) {}

  static LoggerManager startLogging() throws ReflectiveOperationException {
    for (String name : List.of("org.apache.maven.jline.MessageUtils", "org.apache.maven.shared.utils.logging.MessageUtils")) {
      if (Line.class.getResource("/" + name.replace('.', '/') + ".class") != null) Class.forName(name).getMethod("setColorEnabled", boolean.class).invoke(null, false);
    }
    return new Slf4jLoggerManager();
  }

  /** Plugins are told the release that the project asks for. */
  @SuppressWarnings("deprecation")
  static DefaultRepositorySystemSession repositorySession(PlexusContainer container, MavenExecutionRequest request, String release) throws Exception {
    RuntimeInformation runtime = container.lookup(RuntimeInformation.class);
    if (!runtime.getMavenVersion().equals(release)) Reflection.field(runtime.getClass(), "mavenVersion").set(runtime, release);
    return container.lookup(DefaultRepositorySystemSessionFactory.class).newRepositorySession(request);
  }

  static void begin(PlexusContainer container, MavenSession session, SessionScope scope) {}

  static void configure(PlexusContainer container, MavenSession session, MojoExecution execution) throws Exception {
    container.lookup(LifecycleExecutionPlanCalculator.class).setupMojoExecution(session, session.getCurrentProject(), execution);
  }

  static Callable<?> executorOf(PlexusContainer container, MavenSession session, List<MojoExecution> executions) throws Exception {
    ProjectIndex index = new ProjectIndex(session.getProjects());
    MojoExecutor executor = container.lookup(MojoExecutor.class);
    return () -> {
      executor.execute(session, executions, index);
      return null;
    };
  }
}
