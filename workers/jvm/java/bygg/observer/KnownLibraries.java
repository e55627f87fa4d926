package bygg.observer;

import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;

/** What the observer knows of how particular libraries and build tools use variables and properties. */
public final class KnownLibraries {
  /** These list properties only to copy them to where lookups are observed too. */
  private static final String[] COPYING_PACKAGES = {
    "bygg.", "org.eclipse.aether.", "org.eclipse.sisu.", "org.apache.maven.surefire.booter.", "org.apache.maven.surefire.api.",
    "org.apache.maven.model.building.", "org.apache.maven.model.profile.", "org.apache.maven.project.", "org.apache.maven.execution.",
    "org.apache.maven.repository.internal.", "org.apache.maven.properties.", "org.apache.maven.plugin.PluginParameter"
  };
  /** Libraries that start programs, under whatever package they have been shaded. */
  private static final String[] LAUNCHERS = {
    ".cli.CommandLineUtils", ".cli.Commandline", ".exec.environment.DefaultProcessingEnvironment", ".exec.environment.EnvironmentUtils",
    ".tools.ant.taskdefs.Execute", ".mojo.exec.ExecMojo", ".mojo.exec.ExtendedExecutor",
    ".OperatingSystemUtils"
  };

  static final List<String> ANT_PREFIXES = new CopyOnWriteArrayList<>();

  private KnownLibraries() {}

  static void addHooks(HookPoints points) {
    points.maybeIn("org/apache/tools/ant/taskdefs/Property").at("KnownLibraries.antVariables:LL", "?loadEnvironment");
    points.maybeIn("org/apache/tools/ant/PropertyHelper").at("KnownLibraries.antProperty:LL", "?getProperty(Ljava/lang/String;)");
    points.maybeIn("org/apache/tools/ant/taskdefs/optional/EchoProperties").at("KnownLibraries.antProperties:", "?execute");
    points.maybeIn("org/apache/tools/ant/types/PropertySet").at("KnownLibraries.antProperties:", "?addPropertyNames");
    points.maybeIn("org/apache/maven/model/profile/activation/PropertyProfileActivator").at("KnownLibraries.activation:LL", "?isActive");
  }

  /** Ant's `<property environment>` copies the variables into a table of its own. */
  public static void antVariables(Object task, Object prefix) {
    ANT_PREFIXES.add(((String) prefix).endsWith(".") ? (String) prefix : prefix + ".");
  }

  public static void antProperty(Object helper, Object key) {
    if (key == null) return;
    String name = (String) key;
    for (String prefix : ANT_PREFIXES) if (name.startsWith(prefix)) Values.variable(name.substring(prefix.length()));
    Observer.note("property", name);
  }

  public static void antProperties() {
    if (!ANT_PREFIXES.isEmpty()) Observer.note("variables", "Ant");
  }

  /** Maven looks for a profile's property in a plain map. */
  public static void activation(Object activator, Object profile) throws ReflectiveOperationException {
    Object value = profile;
    for (String getter : new String[] {"getActivation", "getProperty", "getName"}) {
      if (value != null) value = value.getClass().getMethod(getter).invoke(value);
    }
    if (value != null) Values.property(null, ((String) value).replace("!", ""));
  }

  static boolean isCopying(String caller) {
    for (String prefix : COPYING_PACKAGES) if (caller.startsWith(prefix)) return true;
    return false;
  }

  /** bnd lists the build's properties to find headers, which start with a capital. A variable is named `env.NAME`, so it is never one. */
  static boolean isBnd(String caller) {
    return caller.startsWith("aQute.") || caller.startsWith("org.apache.felix.bundleplugin.");
  }

  static boolean isLauncher(String caller) {
    for (String ending : LAUNCHERS) if (caller.endsWith(ending)) return true;
    return false;
  }
}
