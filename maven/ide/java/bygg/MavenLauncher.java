package bygg;

import java.lang.management.ManagementFactory;
import java.util.ArrayList;
import java.util.List;

/** Runs bin/mvn for an IDE that starts Maven's main class itself. It is copied alone, so it has no inner classes. */
public final class MavenLauncher {
  /** The options by which this JVM was made to start Maven. */
  private static final String OWN = "-D(maven\\.(home|conf|multiModuleProjectDirectory)|classworlds\\.conf|library\\.\\w+\\.path)=.*";

  private MavenLauncher() {}

  public static void main(String[] arguments) throws Exception {
    List<String> command = new ArrayList<>(List.of(System.getProperty("maven.home") + "/bin/mvn"));
    StringBuilder options = new StringBuilder(System.getenv().getOrDefault("MAVEN_OPTS", ""));
    for (String option : ManagementFactory.getRuntimeMXBean().getInputArguments()) {
      // An agent is the IDE's own, and would wait for it a second time.
      if (option.matches(OWN) || option.matches("-(javaagent|agentlib|agentpath):.*")) continue;
      // MAVEN_OPTS has no quoting.
      if (option.startsWith("-D") && option.contains(" ")) command.add(option);
      else options.append(' ').append(option);
    }
    command.addAll(List.of(arguments));
    ProcessBuilder builder = new ProcessBuilder(command).inheritIO();
    builder.environment().put("JAVA_HOME", System.getProperty("java.home"));
    builder.environment().put("MAVEN_OPTS", options.toString().trim());
    Process process = builder.start();
    Runtime.getRuntime().addShutdownHook(new Thread(process::destroy));
    System.exit(process.waitFor());
  }
}
