package bygg;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Collection;

/** What a tool tells the worker, as triples of a kind, a subject and a detail. ../../running/tools.ts reads them. */
final class Findings {
  private final StringBuilder text = new StringBuilder();

  void add(String kind, Object subject, Object detail) {
    text.append(kind).append('\0').append(subject).append('\0').append(detail).append('\0');
  }

  void addAll(String kind, Collection<String> subjects) {
    for (String subject : subjects) add(kind, subject, "");
  }

  /** Writes them where the request asks for them, if it does. */
  void write(Request request) throws IOException {
    Path file = request.path("findings");
    if (file != null) Files.write(file, text.toString().getBytes(UTF_8));
  }
}
