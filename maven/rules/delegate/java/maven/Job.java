package bygg.maven;

import java.util.List;
import java.util.Map;

/** A request, as ../../options.ts and maven/job/job.ts describe it. Its paths are real. */
final class Job {
  String module;
  String release;
  String buildVersion;
  String root;
  String top;
  String configured;
  String output;
  String repository;
  /** The paths by which a plugin may know the user's local repository. */
  List<String> usersRepositories;
  boolean hasParticipants;
  boolean isTrimmed;
  List<Project> projects;
  List<Published> attached;
  List<Goal> goals;
  List<String> asked;
  Choices profiles;
  List<String> passed;
  Map<String, String> userProperties;
  /** System properties that earlier goals have set, which Maven's session does not have. */
  Map<String, String> laterProperties;
  /** The plugins that must be loaded anew. */
  List<String> stale;
  Map<String, List<Node>> plugins;
  Map<String, State> states;
  /** Each placeholder in a model with its real path, the longest first. */
  List<List<String>> places;
  User user;
  /** The settings files, given only on the user's machine, for a plugin that asks for servers, proxies or mirrors. */
  User settings;
  /** The ids of the reactor's modules, by group. */
  Map<String, List<String>> groups;
  /** By module, the active profiles of its settings and of each POM that it inherits from. */
  Map<String, Map<String, List<String>>> injectedProfiles;
  List<Toolchain> toolchains;
  Toolchain toolchain;

  static final class Toolchain {
    String type;
    Map<String, String> provides;
    Map<String, String> configuration;
  }

  static final class Choices {
    List<String> active;
    List<String> inactive;
  }

  static final class Project {
    String id;
    String pom;
    String consumerPom;
    String model;
    List<String> profiles;
    List<String> collected;
    List<String> passed;
    List<Node> dependencies;
    Edits edits;
  }

  static final class Edits {
    List<String> dropped;
    Map<String, String> swapped;
    Map<String, String> scopes;
  }

  static final class Published {
    String classifier;
    String type;
    String file;
  }

  static final class Node {
    int depth;
    String artifact;
    String type;
    String scope;
    boolean optional;
    String file;
  }

  static final class Goal {
    String plugin;
    String version;
    String goal;
    String id;
    String phase;
    boolean forks;
    Map<String, String> overrides;
  }

  static final class User {
    String settings;
    String globalSettings;
    String localRepository;
    boolean offline;
  }
}
