package bygg.linkage;

import java.util.ArrayList;
import java.util.List;

/** A place in a method, with the calls that first led there from the module's own code. */
final class Trail {
  final Member method;
  private final int line;
  /** Null in a method of the module's own. */
  private final Trail caller;

  Trail(Member method, int line, Trail caller) {
    this.method = method;
    this.line = line;
    this.caller = caller;
  }

  Trail at(int otherLine) {
    return new Trail(method, otherLine, caller);
  }

  /** As in a stack trace. */
  List<String> frames() {
    List<String> frames = new ArrayList<>();
    for (Trail frame = this; frame != null; frame = frame.caller) {
      ClassInfo owner = frame.method.owner;
      frames.add(ClassInfo.dotted(owner.name) + "." + frame.method.name + "(" + owner.placeOf(frame.line) + ")");
    }
    return frames;
  }
}
