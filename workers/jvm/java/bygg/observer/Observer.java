package bygg.observer;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.File;
import java.io.FileInputStream;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.util.Arrays;
import java.util.Properties;

/** What bygg's own code in an observed JVM tells the observer. */
public final class Observer {
  /** Null while nothing is to be noted. */
  static volatile Journal journal;
  static volatile String folder;
  /** The observer's own jar, and strace. The second is empty if there is none. */
  static volatile String jar;
  static volatile String tracer;
  private static volatile Journal current;
  private static volatile boolean isSpoiled;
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
    current = new Journal(new FileOutputStream(newFile("journal"), true), Arrays.copyOfRange(setup, 2, setup.length));
    Values.reset();
    journal = current;
    current.add("start", FileHooks.CWD);
    if (Agent.fault != null) Agent.fail(Agent.fault);
    for (String argument : Agent.jvmArguments) current.add("option", argument);
  }

  /** Returns whether the JVM is as the step found it. It may have left a "process" or a "thread" running. */
  public static boolean end(String leftRunning) {
    journal = null;
    if (current == null) return false;
    if (leftRunning != null) current.add("lingers", leftRunning);
    return current.close() && !isSpoiled;
  }

  /** For bygg's own work before and after a step's, on whatever threads. */
  public static void setPaused(boolean isPaused) {
    journal = isPaused ? null : current;
  }

  /** The same for this thread alone. Returns what it was. */
  public static boolean setMuted(boolean isMuted) {
    boolean was = MUTED.get() != null;
    MUTED.set(isMuted ? Boolean.TRUE : null);
    return was;
  }

  /** For a read of something that is only in memory. */
  public static void note(String kind, String subject) {
    Journal open = active();
    if (open != null) open.add(kind, subject);
  }

  /** Whoever lists these properties, or a copy of them, has read all that the label stands for. */
  public static void watch(Properties properties, String label) {
    Values.watch(properties, label);
  }

  public static void spoil() {
    if (journal != null) isSpoiled = true;
  }

  static void blind(String reason) {
    note("blind", reason);
  }

  /** Null if this thread's doings are not to be noted now. */
  static Journal active() {
    Journal open = journal;
    return open == null || MUTED.get() != null ? null : open;
  }

  /** Processes in sandboxes have the same ids, so the name is made of the time, and claimed. */
  static File newFile(String ending) throws IOException {
    while (true) {
      File file = new File(folder, System.nanoTime() + "." + ending);
      if (file.createNewFile()) return file;
    }
  }
}
