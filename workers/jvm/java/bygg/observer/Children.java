package bygg.observer;

import java.io.File;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The hooks on code that runs outside the observer: other programs, and native libraries. */
public final class Children {
  private static final List<String> JAVA_TOOLS = List.of("javac", "javadoc", "jar", "jarsigner", "javap", "jdeps", "jlink", "jmod", "keytool");
  private static final String CALLS = "trace=%file,getdents64,?getdents,fchdir,connect,listen,clone,?clone3,?fork,?vfork";
  private static final String WORD = "(?:'[^']*'|\"[^\"$`\\\\]*\"|[\\w/.,:=+@%-])++";
  /** A shell line that only changes the directory and starts one program, as plexus-utils writes it. */
  private static final Pattern SHELL_LINE = Pattern.compile("(?:cd (" + WORD + ") && )?(" + WORD + ")((?: +" + WORD + ")*+) *");
  private static final String JAVA_HOME = System.getProperty("java.home");

  private Children() {}

  /** Returns the command that starts the same program under observation: a JVM with the agent, else under strace. */
  public static String[] start(Object command, Object environment, Object directory) {
    String[] argv = (String[]) command;
    Journal journal = Observer.active();
    if (journal == null || argv.length == 0) return argv;
    String cwd = directory == null ? FileHooks.CWD : FileHooks.absolute(directory);
    FileHooks.kind(cwd);
    Usage.spawns();
    Observer.setMuted(true);
    try {
      return observed(argv, cwd, journal);
    } catch (IOException error) {
      journal.add("blind", "it started " + argv[0] + ", which could not be traced");
      return argv;
    } finally {
      Observer.setMuted(false);
    }
  }

  private static String[] observed(String[] argv, String cwd, Journal journal) throws IOException {
    File program = find(argv[0], cwd);
    if (program == null) {
      // The start will fail, and that result depends on the program being absent.
      journal.add(argv[0].contains("/") ? "kind" : "program", argv[0].contains("/") ? below(cwd, argv[0]) : argv[0]);
      return argv;
    }
    List<String> flags = agentFor(program);
    if (flags != null) {
      noteArgumentFiles(Arrays.asList(argv), cwd, journal);
      return joined(List.of(argv[0]), flags, Arrays.asList(argv).subList(1, argv.length));
    }
    String line = argv.length == 3 && argv[0].equals("/bin/sh") && argv[1].equals("-c") ? withAgent(argv[2], cwd, journal) : null;
    if (line != null) return new String[] {argv[0], argv[1], line};
    if (Observer.tracer.isEmpty()) {
      journal.add(argv[0].contains("/") ? "content" : "program", argv[0].contains("/") ? program.getPath() : argv[0]);
      journal.add("blind", "it started " + program.getName() + ", and there is no strace to observe that");
      return argv;
    }
    String trace = Observer.newFile("trace").getPath();
    journal.write("child", trace, cwd);
    // With -D the child is still the program itself, with its own id and exit status.
    List<String> tracer = List.of(Observer.tracer, "-D", "-f", "-qq", "-y", "-xx", "-s65536", "--seccomp-bpf", "-e", CALLS, "-o", trace, "--");
    return joined(tracer, List.of(), Arrays.asList(argv));
  }

  /** Adds the agent's flags to a shell line. Returns null unless the line only starts one of this JDK's programs. */
  private static String withAgent(String line, String cwd, Journal journal) throws IOException {
    Matcher parts = SHELL_LINE.matcher(line);
    if (!parts.matches()) return null;
    String directory = parts.group(1) == null ? cwd : below(cwd, unquoted(parts.group(1)));
    String name = unquoted(parts.group(2));
    File program = name.contains("/") ? find(name, directory) : null;
    List<String> flags = program == null ? null : agentFor(program);
    if (flags == null) return null;
    List<String> words = new ArrayList<>();
    for (Matcher word = Pattern.compile(WORD).matcher(parts.group(3)); word.find(); ) words.add(unquoted(word.group()));
    noteArgumentFiles(words, directory, journal);
    StringBuilder added = new StringBuilder();
    for (String flag : flags) added.append(" '").append(flag.replace("'", "'\\''")).append('\'');
    return line.substring(0, parts.end(2)) + added + parts.group(3);
  }

  /** Returns the flags that load the agent, or null if the program is not of this JDK. Another JDK may be too old. */
  private static List<String> agentFor(File program) throws IOException {
    File real = program.getCanonicalFile();
    if (!real.getParentFile().equals(new File(JAVA_HOME, "bin").getCanonicalFile())) return null;
    String prefix = real.getName().equals("java") ? "" : JAVA_TOOLS.contains(real.getName()) ? "-J" : null;
    if (prefix == null) return null;
    return List.of(prefix + "-Xbootclasspath/a:" + Observer.jar, prefix + "-javaagent:" + Observer.jar + "=" + Observer.folder);
  }

  /** The java launcher reads argument files and the main jar before the agent has started. */
  private static void noteArgumentFiles(List<String> words, String cwd, Journal journal) {
    for (int i = 0; i < words.size(); i++) {
      if (words.get(i).startsWith("@")) journal.add("content", below(cwd, words.get(i).substring(1)));
      else if (i > 0 && words.get(i - 1).equals("-jar")) journal.add("content", below(cwd, words.get(i)));
    }
  }

  public static void load(Object runtime, Object caller, Object path) {
    if (caller == null || isOfJdk((Class<?>) caller)) return;
    // A JVM loads a library only once, and for one class loader.
    if (FileHooks.note("library", path) != null) Observer.retireJvm();
  }

  public static void loadNamed(Object runtime, Object caller, Object name) {
    if (caller == null || name == null || isOfJdk((Class<?>) caller) || Observer.active() == null) return;
    for (String folder : System.getProperty("java.library.path", "").split(":")) {
      File file = new File(folder, System.mapLibraryName((String) name));
      if (file.isFile()) load(runtime, caller, file);
    }
  }

  private static boolean isOfJdk(Class<?> type) {
    return type.getClassLoader() == null || type.getClassLoader() == ClassLoader.getPlatformClassLoader();
  }

  /** Looks for a program as the JDK does, on this process's own PATH. */
  private static File find(String name, String cwd) {
    String path = System.getenv("PATH");
    for (String folder : name.contains("/") || path == null ? new String[] {cwd} : path.split(":")) {
      File file = new File(below(below(cwd, folder), name));
      if (file.isFile() && file.canExecute()) return file;
    }
    return null;
  }

  private static String below(String folder, String path) {
    return path.startsWith("/") ? path : folder + "/" + path;
  }

  private static String unquoted(String word) {
    return word.replaceAll("'([^']*)'|\"([^\"]*)\"", "$1$2");
  }

  private static String[] joined(List<String> first, List<String> second, List<String> third) {
    List<String> all = new ArrayList<>(first);
    all.addAll(second);
    all.addAll(third);
    return all.toArray(new String[0]);
  }
}
