package bygg.maven;

import bygg.observer.Observer;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import org.apache.maven.execution.DefaultMavenExecutionRequest;
import org.apache.maven.settings.Mirror;
import org.apache.maven.settings.Proxy;
import org.apache.maven.settings.Server;
import org.apache.maven.settings.Settings;
import org.apache.maven.toolchain.model.ToolchainModel;

/**
 * A request that tells the observer when a plugin asks for the command line or the settings. The result of a step that
 * asks for neither holds under any goals and profiles, and may be shared with other users.
 */
final class ObservedRequest extends DefaultMavenExecutionRequest {
  /** Reads the settings on first use. It is null if the request has been given them already. */
  private final Callable<Settings> reader;
  private final Job.Choices profiles;
  private Settings settings;
  /** Reads before the goals start are Maven's own, and do not count, as Maven stays offline. */
  boolean hasStarted;
  volatile boolean askedForToolchains;

  ObservedRequest(Callable<Settings> reader, Job.Choices profiles) {
    this.reader = reader;
    this.profiles = profiles;
  }

  @Override
  public List<String> getGoals() {
    if (hasStarted) Observer.note("value", "request.goals");
    return super.getGoals();
  }

  @Override
  public List<String> getActiveProfiles() {
    return asksProfiles() ? profiles.active : super.getActiveProfiles();
  }

  @Override
  public List<String> getInactiveProfiles() {
    return asksProfiles() ? profiles.inactive : super.getInactiveProfiles();
  }

  private boolean asksProfiles() {
    if (hasStarted) Observer.note("value", "request.profiles");
    return hasStarted && profiles != null;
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

  @Override
  public Map<String, List<ToolchainModel>> getToolchains() {
    askedForToolchains |= hasStarted;
    return super.getToolchains();
  }

  private synchronized boolean asks(String part) {
    if (reader == null || !hasStarted) return false;
    Observer.note("value", "settings." + part);
    if (settings == null) settings = Unobserved.get(reader);
    return true;
  }
}
