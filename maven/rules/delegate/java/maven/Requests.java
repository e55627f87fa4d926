package bygg.maven;

import java.io.File;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Date;
import java.util.List;
import java.util.Properties;
import org.apache.maven.execution.AbstractExecutionListener;
import org.apache.maven.execution.ExecutionEvent;
import org.apache.maven.execution.MavenExecutionRequest;
import org.apache.maven.execution.MavenExecutionRequestPopulator;
import org.apache.maven.plugin.MojoExecution;
import org.apache.maven.settings.Settings;
import org.apache.maven.settings.building.DefaultSettingsBuildingRequest;
import org.apache.maven.settings.building.SettingsBuilder;
import org.apache.maven.settings.building.SettingsBuildingRequest;
import org.codehaus.plexus.PlexusContainer;

/** Turns a job into the request that Maven's command line would make. */
final class Requests {
  private Requests() {}

  static MavenExecutionRequest of(Job job, PlexusContainer container) throws Exception {
    Properties user = new Properties();
    user.putAll(job.userProperties);
    String version = job.release;
    String configured = job.configured != null ? job.configured : job.top;
    System.setProperty("maven.multiModuleProjectDirectory", configured);
    System.getProperties().putAll(user);
    Properties system = new Properties();
    System.getenv().forEach((name, value) -> system.put("env." + name, value));
    system.putAll(System.getProperties());
    System.getProperties().putAll(job.laterProperties);
    system.put("maven.version", version);
    if (job.buildVersion != null) system.put("maven.build.version", job.buildVersion);
    // The enforcer passes over a rule that it has met before in this JVM, even one that failed.
    system.put("enforcer.ignoreCache", "true");

    MavenExecutionRequest request = new ObservedRequest(job.user != null ? null : () -> settingsOf(job.settings, system, user, container), job.profiles);
    request.setSystemProperties(system).setUserProperties(user).setStartTime(new Date());
    request.setBaseDirectory(new File(job.top)).setProjectPresent(true);
    request.setMultiModuleProjectDirectory(new File(configured));
    Reflection.callIfPresent(request, "setTopDirectory", Path.class, Path.of(job.top));
    Reflection.callIfPresent(request, "setRootDirectory", Path.class, Path.of(configured));
    request.setGoals(new ArrayList<>(job.asked != null ? job.asked : List.of(job.goals.get(job.goals.size() - 1).phase)));
    request.setLoggingLevel(MavenExecutionRequest.LOGGING_LEVEL_INFO);
    if (job.goals.size() > 1) request.setExecutionListener(new GoalHeadings());
    MavenExecutionRequestPopulator populator = container.lookup(MavenExecutionRequestPopulator.class);
    if (job.user != null) {
      populator.populateFromSettings(request, settingsOf(job.user, system, user, container));
      request.setLocalRepositoryPath(job.user.localRepository).setOffline(job.user.offline);
    } else request.setLocalRepositoryPath(job.repository);
    return populator.populateDefaults(request.setInteractiveMode(false));
  }

  private static Settings settingsOf(Job.User files, Properties system, Properties user, PlexusContainer container) throws Exception {
    if (files == null) return new Settings();
    SettingsBuildingRequest settings = new DefaultSettingsBuildingRequest().setSystemProperties(system).setUserProperties(user);
    settings.setUserSettingsFile(new File(files.settings));
    if (files.globalSettings != null) settings.setGlobalSettingsFile(new File(files.globalSettings));
    return container.lookup(SettingsBuilder.class).build(settings).getEffectiveSettings();
  }

  /** Prints a heading before each goal's output. */
  private static final class GoalHeadings extends AbstractExecutionListener {
    @Override
    public void mojoStarted(ExecutionEvent event) {
      MojoExecution execution = event.getMojoExecution();
      System.out.println("--- " + execution.getMojoDescriptor().getFullGoalName() + " (" + execution.getExecutionId() + ")");
    }
  }
}
