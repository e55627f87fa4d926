package bygg.maven;

import java.io.File;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Proxy;
import java.util.List;
import org.codehaus.plexus.PlexusContainer;
import org.eclipse.aether.DefaultRepositorySystemSession;
import org.eclipse.aether.RepositorySystemSession;
import org.eclipse.aether.impl.ArtifactResolver;
import org.eclipse.aether.impl.MetadataResolver;
import org.eclipse.aether.impl.VersionRangeResolver;
import org.eclipse.aether.impl.VersionResolver;

/**
 * Some plugins make a resolver's session of their own on the user's local repository. They would download into it, and could
 * not be cached. So the parts of Maven that they call with such a session use the step's repository instead.
 */
final class OwnSessions {
  /** Null for a step that uses the user's repository itself. */
  private volatile StepRepository repository;
  private volatile List<String> usersFolders = List.of();

  OwnSessions(PlexusContainer container) throws Exception {
    intercept(ArtifactResolver.class, container);
    intercept(MetadataResolver.class, container);
    intercept(VersionRangeResolver.class, container);
    intercept(VersionResolver.class, container);
  }

  void redirect(List<String> usersFolders, StepRepository repository) {
    this.usersFolders = usersFolders;
    this.repository = repository;
  }

  /** Maven must neither download nor copy nor lock, as the step's repository has everything. */
  static DefaultRepositorySystemSession confined(DefaultRepositorySystemSession session) {
    session.setConfigProperty("aether.artifactResolver.snapshotNormalization", false);
    return session.setConfigProperty("aether.syncContext.named.factory", "noop").setOffline(true);
  }

  private <T> void intercept(Class<T> role, PlexusContainer container) throws Exception {
    T real = container.lookup(role);
    Object proxy = Proxy.newProxyInstance(role.getClassLoader(), new Class<?>[] {role}, (self, method, arguments) -> {
      if (arguments != null && arguments[0] instanceof RepositorySystemSession) arguments[0] = redirected((RepositorySystemSession) arguments[0]);
      try {
        return method.invoke(real, arguments);
      } catch (InvocationTargetException error) {
        throw error.getCause();
      }
    });
    container.addComponent(role.cast(proxy), role, "default");
  }

  private RepositorySystemSession redirected(RepositorySystemSession session) {
    if (repository == null || session.getLocalRepositoryManager() == repository) return session;
    File folder = session.getLocalRepository().getBasedir();
    if (!usersFolders.contains(folder.getPath())) return session;
    return confined(new DefaultRepositorySystemSession(session).setLocalRepositoryManager(repository));
  }
}
