package bygg.observer;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.File;
import java.io.FileInputStream;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.util.Arrays;
import java.util.Properties;

/** The observer's state, and the calls by which bygg's own code in an observed JVM controls it. */
public final class Observer {
  /** The journal that hooks write to. It is null between steps, and while the observer is paused. */
  static volatile Journal journal;
  static volatile String folder;
  static volatile String journalName;
  /** The paths of the observer's own jar and of strace. The second is empty if there is no strace. */
  static volatile String jar;
  static volatile String tracer;
  private static volatile Journal current;
  private static volatile boolean mustRetire;
  private static final ThreadLocal<Boolean> MUTED = new ThreadLocal<>();

  private Observer() {}

  /** The folder holds the file `setup`: the jar, the tracer and the folders to ignore, each ended by a NUL. */
  public static void begin(String journals) throws IOException {
    String[] setup;
    try (InputStream in = new FileInputStream(new File(journals, "setup"))) {
      setup = new String(in.readAllBytes(), UTF_8).split("\0");
    }
    folder = journals;
    jar = setup[0];
    tracer = setup[1];
    File file = newFile("journal");
    journalName = file.getName();
    current = new Journal(new FileOutputStream(file, true), Arrays.copyOfRange(setup, 2, setup.length));
    Values.reset();
    journal = current;
    current.add("start", FileHooks.CWD);
    if (Agent.fault != null) Agent.fail(Agent.fault);
    for (String argument : Agent.jvmArguments) current.add("option", argument);
  }

  /** Returns whether the JVM may take another step. `leftRunning` is "process", "thread" or null. */
  public static boolean end(String leftRunning) {
    journal = null;
    if (current == null) return false;
    if (leftRunning != null) current.add("lingers", leftRunning);
    return current.close() && !mustRetire;
  }

  /** Stops recording on all threads, for bygg's own work before and after a step. */
  public static void setPaused(boolean isPaused) {
    journal = isPaused ? null : current;
  }

  /** Stops recording on this thread alone. Returns whether it was muted before. */
  public static boolean setMuted(boolean isMuted) {
    boolean was = MUTED.get() != null;
    MUTED.set(isMuted ? Boolean.TRUE : null);
    return was;
  }

  /** Records a read of something other than a file. */
  public static void note(String kind, String subject) {
    Journal open = active();
    if (open != null) open.add(kind, subject);
  }

  /** From now on, listing these properties or a copy of them is recorded under the label. */
  public static void watch(Properties properties, String label) {
    Values.watch(properties, label);
  }

  public static void retireJvm() {
    if (journal != null) mustRetire = true;
  }

  static void noteUnobservable(String reason) {
    note("blind", reason);
  }

  /** Returns the journal, or null if nothing is being recorded on this thread. */
  static Journal active() {
    Journal open = journal;
    return open == null || MUTED.get() != null ? null : open;
  }

  /** Creates a file with a unique name. The name comes from the time, as processes in sandboxes may have the same id. */
  static File newFile(String ending) throws IOException {
    while (true) {
      File file = new File(folder, System.nanoTime() + "." + ending);
      if (file.createNewFile()) return file;
    }
  }
}
