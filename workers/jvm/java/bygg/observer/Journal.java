package bygg.observer;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.OutputStream;
import java.util.concurrent.ConcurrentHashMap;

/**
 * What one JVM has done for one step; workers/observe/journal.ts reads it. A record is three texts, each ended by a NUL:
 * a kind, a subject and a detail. Each record is written only once, and without buffering, as the JVM may be halted at any time.
 */
final class Journal {
  private final ConcurrentHashMap<String, Boolean> seen = new ConcurrentHashMap<>();
  private final OutputStream out;
  /** Folders whose content is in the step's key anyway, or never can be. */
  private final String[] ignored;

  Journal(OutputStream out, String[] ignored) {
    this.out = out;
    this.ignored = ignored;
  }

  boolean ignores(String path) {
    for (String folder : ignored) if (path.startsWith(folder) && !path.contains("/../")) return true;
    return false;
  }

  boolean has(String kindAndSubject) {
    return seen.containsKey(kindAndSubject);
  }

  boolean isNew(String kind, String subject) {
    if (Usage.isOn) Usage.access(kind, subject);
    return subject.indexOf(0) < 0 && seen.putIfAbsent(kind + " " + subject, true) == null;
  }

  void add(String kind, String subject) {
    if (isNew(kind, subject)) write(kind, subject, "");
  }

  void write(String kind, String subject, String detail) {
    try {
      if (out != null) out.write((kind + '\0' + subject + '\0' + detail + '\0').getBytes(UTF_8));
    } catch (IOException error) {
      // With a record missing, the result would be cached under too few inputs.
      if (Observer.journal == this) Runtime.getRuntime().halt(74);
    }
  }

  boolean close() {
    try {
      out.close();
      return true;
    } catch (IOException error) {
      return false;
    }
  }
}
