package bygg.maven;

import java.io.File;
import java.util.ArrayList;
import java.util.Date;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import org.apache.maven.execution.AbstractExecutionListener;
import org.apache.maven.execution.ExecutionEvent;
import org.apache.maven.execution.MavenExecutionRequest;
import org.apache.maven.execution.MavenExecutionRequestPopulator;
import org.apache.maven.plugin.MojoExecution;
import org.apache.maven.rtinfo.RuntimeInformation;
import org.apache.maven.settings.Settings;
import org.apache.maven.settings.building.DefaultSettingsBuildingRequest;
import org.apache.maven.settings.building.SettingsBuilder;
import org.apache.maven.settings.building.SettingsBuildingRequest;
import org.apache.maven.toolchain.model.ToolchainModel;
import org.codehaus.plexus.PlexusContainer;
import org.codehaus.plexus.util.xml.Xpp3Dom;

/** Turns a job into the request that Maven's command line would make. */
final class Requests {
  private Requests() {}

  static MavenExecutionRequest of(Job job, PlexusContainer container) throws Exception {
    Properties user = new Properties();
    user.putAll(job.userProperties);
    String version = container.lookup(RuntimeInformation.class).getMavenVersion();
    String configured = job.configured != null ? job.configured : job.top;
    System.setProperty("maven.multiModuleProjectDirectory", configured);
    System.getProperties().putAll(user);
    Properties system = new Properties();
    System.getenv().forEach((name, value) -> system.put("env." + name, value));
    system.putAll(System.getProperties());
    System.getProperties().putAll(job.laterProperties);
    system.put("maven.version", version);
    system.put("maven.build.version", "Apache Maven " + version);
    // The enforcer passes over a rule that it has met before in this JVM, even one that failed.
    system.put("enforcer.ignoreCache", "true");

    MavenExecutionRequest request = new ObservedRequest(job.user != null ? null : () -> settingsOf(job.settings, system, user, container), job.profiles);
    request.setSystemProperties(system).setUserProperties(user).setStartTime(new Date());
    request.setBaseDirectory(new File(job.top)).setProjectPresent(true);
    request.setMultiModuleProjectDirectory(new File(configured));
    request.setGoals(new ArrayList<>(job.asked != null ? job.asked : List.of(job.goals.get(job.goals.size() - 1).phase)));
    request.setLoggingLevel(MavenExecutionRequest.LOGGING_LEVEL_INFO);
    if (job.goals.size() > 1) request.setExecutionListener(new GoalHeadings());
    MavenExecutionRequestPopulator populator = container.lookup(MavenExecutionRequestPopulator.class);
    if (job.user != null) {
      populator.populateFromSettings(request, settingsOf(job.user, system, user, container));
      request.setLocalRepositoryPath(job.user.localRepository).setOffline(job.user.offline);
    } else request.setLocalRepositoryPath(job.repository);
    request.setToolchains(new HashMap<>(Map.of("jdk", List.of(ownJdk()))));
    return populator.populateDefaults(request.setInteractiveMode(false));
  }

  private static Settings settingsOf(Job.User files, Properties system, Properties user, PlexusContainer container) throws Exception {
    if (files == null) return new Settings();
    SettingsBuildingRequest settings = new DefaultSettingsBuildingRequest().setSystemProperties(system).setUserProperties(user);
    settings.setUserSettingsFile(new File(files.settings));
    if (files.globalSettings != null) settings.setGlobalSettingsFile(new File(files.globalSettings));
    return container.lookup(SettingsBuilder.class).build(settings).getEffectiveSettings();
  }

  /** The JDK is in the step's key and no other is, so it is the only one that a goal may choose. */
  private static ToolchainModel ownJdk() {
    ToolchainModel jdk = new ToolchainModel();
    jdk.setType("jdk");
    jdk.addProvide("version", System.getProperty("java.specification.version"));
    Xpp3Dom home = new Xpp3Dom("jdkHome");
    home.setValue(System.getProperty("java.home"));
    Xpp3Dom configuration = new Xpp3Dom("configuration");
    configuration.addChild(home);
    jdk.setConfiguration(configuration);
    return jdk;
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
