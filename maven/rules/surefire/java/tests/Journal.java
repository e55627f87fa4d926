package bygg.tests;

import java.io.FileOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.io.PrintStream;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.Set;

/**
 * Tells the worker what happens, in one line for each event: its owner and the event, both in JSON, with a tab
 * between. Nothing is buffered, as a test may end the JVM at any time. running/split.ts of this rule is the other end.
 */
final class Journal {
  private final OutputStream file;

  Journal(String path) throws IOException {
    file = new FileOutputStream(path);
  }

  /** The owner is null for an event of the whole JVM. The fields are names and values in turn, less the null ones. */
  void write(String owner, String kind, Object... fields) {
    StringBuilder line = new StringBuilder();
    if (owner != null) quote(line, owner);
    line.append("\t{\"kind\":\"").append(kind);
    line.append("\",\"time\":").append(System.currentTimeMillis());
    for (int i = 0; i < fields.length; i += 2) {
      Object value = fields[i + 1];
      if (value == null) continue;
      line.append(",\"").append(fields[i]).append("\":");
      if (value instanceof Throwable) describe(line, (Throwable) value);
      else if (value instanceof String) quote(line, (String) value);
      else if (value instanceof String[]) list(line, (String[]) value);
      else line.append(value);
    }
    byte[] bytes = line.append("}\n").toString().getBytes(StandardCharsets.ISO_8859_1);
    synchronized (this) {
      try {
        file.write(bytes);
      } catch (IOException e) {
        throw new UncheckedIOException(e);
      }
    }
  }

  /** Stands in for System.out or System.err. Each character of an event's text is one byte. */
  PrintStream stream(String kind, Progress progress) {
    OutputStream events =
        new OutputStream() {
          @Override
          public void write(int b) {
            write(new byte[] {(byte) b}, 0, 1);
          }

          @Override
          public void write(byte[] bytes, int offset, int length) {
            String text = new String(bytes, offset, length, StandardCharsets.ISO_8859_1);
            Journal.this.write(progress.current(), kind, "bytes", text);
          }
        };
    return new PrintStream(events, true, StandardCharsets.UTF_8) {
      /** Does nothing, so that a test which closes the stream does not silence the others. */
      @Override
      public void close() {}
    };
  }

  private static void describe(StringBuilder line, Throwable thrown) {
    String message;
    StringWriter trace = new StringWriter();
    StringBuilder chain = new StringBuilder();
    try {
      message = thrown.getLocalizedMessage();
      thrown.printStackTrace(new PrintWriter(trace));
      appendChain(chain, thrown);
    } catch (Throwable broken) {
      // A mocked exception can throw from any of its methods.
      message = broken.toString();
      trace.append(thrown.getClass().getName()).append(": ").append(message).append('\n');
      chain = new StringBuilder(trace.toString());
    }
    line.append("{\"isAssertion\":").append(thrown instanceof AssertionError);
    if (message != null) quote(line.append(",\"message\":"), message);
    quote(line.append(",\"trace\":"), trace.toString());
    quote(line.append(",\"chain\":"), chain.toString());
    line.append('}');
  }

  private static void appendChain(StringBuilder chain, Throwable thrown) {
    Set<Throwable> seen = Collections.newSetFromMap(new IdentityHashMap<>());
    for (Throwable link = thrown; link != null && seen.add(link); link = link.getCause()) {
      chain.append(link == thrown ? "" : "Caused by: ").append(link).append('\n');
      for (StackTraceElement frame : link.getStackTrace()) chain.append("\tat ").append(frame).append('\n');
    }
  }

  private static void list(StringBuilder line, String[] texts) {
    line.append('[');
    for (int i = 0; i < texts.length; i++) {
      if (i > 0) line.append(',');
      if (texts[i] == null) line.append("null");
      else quote(line, texts[i]);
    }
    line.append(']');
  }

  private static void quote(StringBuilder line, String text) {
    line.append('"');
    for (int i = 0; i < text.length(); i++) {
      char c = text.charAt(i);
      if (c == '"' || c == '\\') line.append('\\').append(c);
      else if (c >= ' ' && c <= '~') line.append(c);
      else line.append("\\u").append(Integer.toHexString(0x10000 | c), 1, 5);
    }
    line.append('"');
  }
}
