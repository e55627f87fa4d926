package bygg;

import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/** A tool's arguments. The pool has checked them and made every path absolute. */
final class Request {
  private final Channel channel;
  final int id;
  final String className;
  /** Set by a tool after which this JVM must take no other request. */
  boolean retiresJvm;

  private final Map<String, List<String>> arguments;

  Request(Channel channel, int id, String className, Map<String, List<String>> arguments) {
    this.channel = channel;
    this.id = id;
    this.className = className;
    this.arguments = arguments;
  }

  String ask(String question) {
    return channel.ask(this, question);
  }

  List<String> texts(String name) {
    return arguments.getOrDefault(name, List.of());
  }

  boolean has(String name) {
    return !texts(name).isEmpty();
  }

  /** Returns null if the argument is absent. */
  String text(String name) {
    return has(name) ? texts(name).get(0) : null;
  }

  List<Path> paths(String name) {
    List<Path> paths = new ArrayList<>();
    for (String text : texts(name)) paths.add(Path.of(text));
    return paths;
  }

  /** Returns null if the argument is absent. */
  Path path(String name) {
    return has(name) ? Path.of(text(name)) : null;
  }

  /** Rewrites the staged project's paths in a text to be relative to its root. */
  String relativize(String text) {
    return text.replace("file://" + text("root") + "/", "").replace(text("root") + "/", "");
  }
}
