package bygg.observer;

import java.lang.ref.WeakReference;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;

/**
 * The hooks on variables and properties. A lookup in any Properties counts, as they are copied freely. To list all is to
 * read all, unless the one who lists is known to make a copy in which lookups are seen too, or to hand it to a child.
 */
public final class Values {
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

  private static final List<Map.Entry<WeakReference<Object>, String>> WATCHED = new CopyOnWriteArrayList<>();
  private static final List<String> ANT_PREFIXES = new CopyOnWriteArrayList<>();
  /** Some keep their copy in a static field, so this holds for the rest of the JVM's life. */
  private static volatile boolean areVariablesInProperties;
  /** Unlike a launcher's copy, one that the step's own code made may be asked for a name with a dot. */
  private static volatile boolean hasOwnCopy;
  /** The thread that is filling the variables of a program to be started. */
  private static volatile Thread preparing;

  private Values() {}

  static void reset() {
    WATCHED.clear();
    ANT_PREFIXES.clear();
    watch(System.getProperties(), "system");
  }

  static void watch(Object properties, String label) {
    for (Map.Entry<WeakReference<Object>, String> entry : WATCHED) {
      Object known = entry.getKey().get();
      if (known == properties && entry.getValue().equals(label)) return;
      if (known == null) WATCHED.remove(entry);
    }
    WATCHED.add(Map.entry(new WeakReference<>(properties), label));
  }

  public static void variable(Object name) {
    if (name instanceof String) Observer.note("variable", (String) name);
  }

  public static void variableIn(Object variables, Object name) {
    variable(name);
  }

  public static void variables(Object variables) {
    if (Observer.journal == null) areVariablesInProperties = true;
    if (Observer.active() == null) return;
    StackTraceElement[] stack = Callers.stack();
    String caller = Callers.nearest(stack);
    boolean isFilling = preparing == Thread.currentThread() && Callers.isWithin(stack, "java.util.AbstractMap", "putAll");
    boolean isForChild = isFilling || Callers.isWithin(stack, "java.lang.ProcessBuilder", "start");
    if (Callers.isWithin(stack, "java.util.Properties", "putAll")) hasOwnCopy = true;
    else if (Callers.isWithin(stack, "java.util.HashMap", "putMapEntries") && Copies.expect()) return;
    else if (caller.startsWith("org.springframework.")) Observer.note("binds", "");
    else if (isLauncher(caller) || isCopying(caller)) areVariablesInProperties = true;
    else if (!isForChild) listVariables(caller);
  }

  public static void fill(Object map) {
    if (map.getClass().getName().equals("java.lang.ProcessEnvironment$StringEnvironment")) preparing = Thread.currentThread();
    else if (preparing == Thread.currentThread()) preparing = null;
  }

  /** Log4j is in most applications, and of all that it lists it keeps what is named after itself. */
  private static void listVariables(String caller) {
    boolean isLog4j = caller.startsWith("org.apache.logging.log4j.status.") || caller.equals("org.apache.logging.log4j.util.EnvironmentPropertySource");
    if (!isLog4j) Observer.note("variables", caller);
    else for (String prefix : new String[] {"LOG4J", "Log4j", "log4j"}) Observer.note("variables like", prefix);
  }

  public static void property(Object properties, Object key) {
    if (Observer.journal == null || !(key instanceof String)) return;
    String name = (String) key;
    if (name.startsWith("env.")) variable(name.substring("env.".length()));
    else if (hasOwnCopy || (areVariablesInProperties && name.indexOf('.') < 0)) variable(name);
    Observer.note("property", name);
  }

  /** Loading a file is many of these, so they count only where the entry may have come from outside. */
  public static void change(Object properties, Object key) {
    if (Observer.active() == null) return;
    for (Map.Entry<WeakReference<Object>, String> entry : WATCHED) {
      if (entry.getKey().get() != properties) continue;
      if (!isCopying(Callers.nearest(Callers.stack()))) property(properties, key);
      return;
    }
  }

  public static void properties(Object properties) {
    if (Observer.active() == null) return;
    for (Map.Entry<WeakReference<Object>, String> entry : WATCHED) {
      if (entry.getKey().get() != properties) continue;
      StackTraceElement[] stack = Callers.stack();
      String caller = Callers.nearest(stack);
      if (Callers.isWithin(stack, "java.util.Properties", "putAll") || isCopying(caller) || isLauncher(caller)) return;
      Journal journal = Observer.journal;
      if (entry.getValue().equals("variables")) {
        if (!isBnd(caller)) listVariables(caller);
      } else if (journal != null && journal.isNew("properties", entry.getValue())) journal.write("properties", entry.getValue(), caller);
    }
  }

  public static void copy(Object to, Object from) {
    if (Observer.journal == null) return;
    for (Map.Entry<WeakReference<Object>, String> entry : WATCHED) if (entry.getKey().get() == from) watch(to, entry.getValue());
    if (from == System.getenv()) watch(to, "variables");
  }

  public static void zone() {
    Observer.note("zone", "");
  }

  /** Ant's `<property environment>` copies the variables into a table of its own. */
  public static void antVariables(Object task, Object prefix) {
    ANT_PREFIXES.add(((String) prefix).endsWith(".") ? (String) prefix : prefix + ".");
  }

  public static void antProperty(Object helper, Object key) {
    if (key == null) return;
    String name = (String) key;
    for (String prefix : ANT_PREFIXES) if (name.startsWith(prefix)) variable(name.substring(prefix.length()));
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
    if (value != null) property(null, ((String) value).replace("!", ""));
  }

  private static boolean isCopying(String caller) {
    for (String prefix : COPYING_PACKAGES) if (caller.startsWith(prefix)) return true;
    return false;
  }

  /** It lists Maven's properties to find headers, which start with a capital. A variable is there as `env.NAME`. */
  private static boolean isBnd(String caller) {
    return caller.startsWith("aQute.") || caller.startsWith("org.apache.felix.bundleplugin.");
  }

  private static boolean isLauncher(String caller) {
    for (String ending : LAUNCHERS) if (caller.endsWith(ending)) return true;
    return false;
  }
}
