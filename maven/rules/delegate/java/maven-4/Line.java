package bygg.maven;

import com.google.inject.Binder;
import java.util.HashSet;
import java.util.List;
import java.util.concurrent.Callable;
import org.apache.maven.api.Session;
import org.apache.maven.api.model.Model;
import org.apache.maven.api.services.MessageBuilderFactory;
import org.apache.maven.cling.logging.Slf4jLoggerManager;
import org.apache.maven.execution.MavenExecutionRequest;
import org.apache.maven.execution.MavenSession;
import org.apache.maven.impl.resolver.MavenWorkspaceReader;
import org.apache.maven.internal.aether.DefaultRepositorySystemSessionFactory;
import org.apache.maven.internal.impl.DefaultSessionFactory;
import org.apache.maven.internal.impl.InternalMavenSession;
import org.apache.maven.jline.JLineMessageBuilderFactory;
import org.apache.maven.jline.MessageUtils;
import org.apache.maven.lifecycle.internal.LifecycleExecutionPlanCalculator;
import org.apache.maven.lifecycle.internal.MojoExecutor;
import org.apache.maven.plugin.MojoExecution;
import org.apache.maven.session.scope.internal.SessionScope;
import org.codehaus.plexus.PlexusContainer;
import org.codehaus.plexus.logging.LoggerManager;
import org.eclipse.aether.DefaultRepositorySystemSession;
import org.eclipse.aether.artifact.Artifact;

/** What the driver does differently in Maven 4 than in Maven 3. */
final class Line {
  private Line() {}

  static final class Workspace extends StableWorkspaceReader implements MavenWorkspaceReader {
    @Override
    public Model findModel(Artifact artifact) {
      beforeLookup.accept(artifact);
      return reactor == null ? null : ((MavenWorkspaceReader) reactor).findModel(artifact);
    }
  }

  static void bind(Binder binder) {
    binder.bind(MessageBuilderFactory.class).toInstance(new JLineMessageBuilderFactory());
  }

  static LoggerManager startLogging() {
    MessageUtils.setColorEnabled(false);
    return new Slf4jLoggerManager();
  }

  @SuppressWarnings("deprecation")
  static DefaultRepositorySystemSession repositorySession(PlexusContainer container, MavenExecutionRequest request, String release) throws Exception {
    return new DefaultRepositorySystemSession(container.lookup(DefaultRepositorySystemSessionFactory.class).newRepositorySessionBuilder(request).build());
  }

  static void begin(PlexusContainer container, MavenSession session, SessionScope scope) throws Exception {
    session.setSession(container.lookup(DefaultSessionFactory.class).newSession(session));
    scope.seed(Session.class, session.getSession());
    scope.seed(InternalMavenSession.class, InternalMavenSession.from(session.getSession()));
  }

  static void configure(PlexusContainer container, MavenSession session, MojoExecution execution) throws Exception {
    container.lookup(LifecycleExecutionPlanCalculator.class).setupMojoExecution(session, session.getCurrentProject(), execution, new HashSet<>());
  }

  static Callable<?> executorOf(PlexusContainer container, MavenSession session, List<MojoExecution> executions) throws Exception {
    MojoExecutor executor = container.lookup(MojoExecutor.class);
    return () -> {
      executor.execute(session, executions);
      return null;
    };
  }
}
