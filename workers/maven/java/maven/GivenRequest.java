package bygg.maven;

import bygg.observer.Observer;
import java.util.List;
import java.util.concurrent.Callable;
import org.apache.maven.execution.DefaultMavenExecutionRequest;
import org.apache.maven.settings.Mirror;
import org.apache.maven.settings.Proxy;
import org.apache.maven.settings.Server;
import org.apache.maven.settings.Settings;

/** A request whose servers, proxies and mirrors are read only if a plugin asks, as that keeps its step private. */
final class GivenRequest extends DefaultMavenExecutionRequest {
  /** Null if the request has been given the settings already. */
  private final Callable<Settings> reader;
  private Settings settings;
  /** Until the goals start only Maven asks, and it stays offline. */
  boolean hasStarted;

  GivenRequest(Callable<Settings> reader) {
    this.reader = reader;
  }

  @Override
  public List<Server> getServers() {
    return asks("servers") ? settings.getServers() : super.getServers();
  }

  @Override
  public List<Proxy> getProxies() {
    return asks("proxies") ? settings.getProxies() : super.getProxies();
  }

  @Override
  public List<Mirror> getMirrors() {
    return asks("mirrors") ? settings.getMirrors() : super.getMirrors();
  }

  private synchronized boolean asks(String part) {
    if (reader == null || !hasStarted) return false;
    Observer.note("value", "settings." + part);
    if (settings == null) settings = Unobserved.get(reader);
    return true;
  }
}
