package bygg.tests;

import java.io.FileInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;

/** What the worker asks of this JVM: names and values in turn, each ended by a NUL. A name may repeat. */
final class RunnerArguments {
  private final String[] fields;

  RunnerArguments(String path) throws IOException {
    try (InputStream file = new FileInputStream(path)) {
      fields = new String(file.readAllBytes(), StandardCharsets.UTF_8).split("\0", -1);
    }
  }

  List<String> all(String name) {
    List<String> values = new ArrayList<>();
    for (int i = 0; i + 1 < fields.length; i += 2) {
      if (fields[i].equals(name)) values.add(fields[i + 1]);
    }
    return values;
  }

  String one(String name) {
    return all(name).get(0);
  }

  int number(String name) {
    return Integer.parseInt(one(name));
  }

  boolean flag(String name) {
    return all(name).contains("true");
  }
}
