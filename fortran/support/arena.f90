!> Named views into the one work array that a caller owns.
!>
!> Each part of a solver has an `attach` routine that takes its views in a fixed order. Run on an
!> arena with no store, the same routine measures the length needed, so the two cannot disagree.
module nsb_arena
  use, intrinsic :: iso_c_binding, only: c_f_pointer, c_loc, c_null_ptr, c_ptr
  use nsb_numbers, only: int64, wp
  implicit none(type, external)
  private
  public :: arena, take, room_for

  type :: arena
    real(wp), pointer, contiguous :: store(:) => null()  !! not associated while measuring
    integer(int64) :: used = 0
  end type arena

  interface take
    module procedure take_reals, take_long_reals, take_matrix, take_long_matrix
    module procedure take_integers, take_logicals
  end interface take

contains

  !> The address of room for a record of scalars, whose `storage_size` is `bits`.
  type(c_ptr) function room_for(memory, bits)
    type(arena), intent(inout) :: memory
    integer, intent(in) :: bits

    room_for = next_words(memory, int((bits + 63)/64, int64))
  end function room_for

  type(c_ptr) function next_words(memory, words)
    type(arena), intent(inout) :: memory
    integer(int64), intent(in) :: words

    next_words = c_null_ptr
    if (associated(memory%store)) next_words = c_loc(memory%store(memory%used + 1))
    ! Whole cache lines, and at least one, so that even an empty view's address is in the store.
    memory%used = memory%used + (max(words, 1_int64) + 7)/8*8
  end function next_words

  subroutine take_reals(memory, view, length)
    type(arena), intent(inout) :: memory
    real(wp), pointer, contiguous, intent(out) :: view(:)
    integer, intent(in) :: length

    call take_long_reals(memory, view, int(length, int64))
  end subroutine take_reals

  subroutine take_long_reals(memory, view, length)
    type(arena), intent(inout) :: memory
    real(wp), pointer, contiguous, intent(out) :: view(:)
    integer(int64), intent(in) :: length

    call c_f_pointer(next_words(memory, length), view, [length])
  end subroutine take_long_reals

  subroutine take_matrix(memory, view, rows, columns)
    type(arena), intent(inout) :: memory
    real(wp), pointer, contiguous, intent(out) :: view(:, :)
    integer, intent(in) :: rows, columns

    call take_long_matrix(memory, view, int(rows, int64), columns)
  end subroutine take_matrix

  subroutine take_long_matrix(memory, view, rows, columns)
    type(arena), intent(inout) :: memory
    real(wp), pointer, contiguous, intent(out) :: view(:, :)
    integer(int64), intent(in) :: rows
    integer, intent(in) :: columns
    real(wp), parameter :: beyond_any_memory = 2.0_wp**53
    integer(int64) :: words

    ! Saturate, so that an absurd size is refused instead of wrapping round.
    words = int(min(real(rows, wp)*columns, beyond_any_memory), int64)
    call c_f_pointer(next_words(memory, words), view, [rows, int(columns, int64)])
  end subroutine take_long_matrix

  subroutine take_integers(memory, view, length)
    type(arena), intent(inout) :: memory
    integer, pointer, contiguous, intent(out) :: view(:)
    integer, intent(in) :: length

    call c_f_pointer(next_words(memory, length/2 + 1_int64), view, [length])
  end subroutine take_integers

  subroutine take_logicals(memory, view, length)
    type(arena), intent(inout) :: memory
    logical, pointer, contiguous, intent(out) :: view(:)
    integer, intent(in) :: length

    call c_f_pointer(next_words(memory, length/2 + 1_int64), view, [length])
  end subroutine take_logicals

end module nsb_arena
