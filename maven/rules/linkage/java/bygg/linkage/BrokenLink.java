package bygg.linkage;

import java.util.List;

/** A result of the analysis. Its fields are explained in ../../../options.ts. */
public final class BrokenLink {
  public final String error;
  public final String name;
  public final String description;
  public final String user;
  public final int userFile;
  public final int holderFile;
  public final List<Integer> cures;
  public final List<String> trail;

  BrokenLink(Problem problem, List<Integer> cures, List<String> trail) {
    error = problem.error;
    name = problem.name;
    description = problem.description;
    user = ClassInfo.dotted(problem.user.name);
    userFile = problem.user.file;
    holderFile = problem.holder == null ? ClassInfo.NO_FILE : problem.holder.file;
    this.cures = cures;
    this.trail = trail;
  }
}
